//! A router that remembers which operations it serves.

use std::sync::Arc;

use axum::routing::MethodFilter;
use axum::{Extension, Router};
use grantry_api::{Operation, Route};
use grantry_store::secrets::SecretKey;

use super::handler::Handler;

/// The path prefixes under which every route is also served.
pub const PREFIXES: [&str; 2] = ["/api/v1", "/v1"];

pub struct Routes<S = Arc<SecretKey>> {
    router: Router<S>,
    declared: Vec<Route>,
}

impl<S: Clone + Send + Sync + 'static> Routes<S> {
    pub fn new() -> Self {
        Self {
            router: Router::new(),
            declared: Vec::new(),
        }
    }

    /// Serves an operation. The handler must return the declared reply, or a raw `Response`.
    pub fn route<Args, R>(
        mut self,
        operation: Operation<R>,
        handler: impl Handler<Args, R, S>,
    ) -> Self {
        let route = operation.route;
        for method in route
            .methods
            .iter()
            .cloned()
            .flat_map(MethodFilter::try_from)
        {
            let served = handler.clone().serve(method, route.status);
            self.router = self.router.route(route.path, served);
        }
        self.declared.push(route);
        self
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.declared.extend(other.declared);
        self.wrap(|router| router.merge(other.router))
    }

    /// Makes a value available to the handlers added so far, as an [`Extension`].
    pub fn extension(self, value: impl Clone + Send + Sync + 'static) -> Self {
        self.wrap(|router| router.route_layer(Extension(value)))
    }

    pub fn with_state<Outer>(self, state: S) -> Routes<Outer> {
        self.wrap(|router| router.with_state(state))
    }

    /// Changes the underlying router, to add middleware.
    pub fn wrap<Outer>(self, change: impl FnOnce(Router<S>) -> Router<Outer>) -> Routes<Outer> {
        Routes {
            router: change(self.router),
            declared: self.declared,
        }
    }

    pub fn declared(&self) -> &[Route] {
        &self.declared
    }

    pub fn into_router(self) -> Router<S> {
        self.router
    }
}
