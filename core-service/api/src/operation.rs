//! What `#[operation]` tells the core about one operation.

use std::marker::PhantomData;

use http::{Method, StatusCode};

use crate::openapi::OperationDoc;

/// An operation whose reply is `R`. The core's router checks its handler's type against `R`.
pub struct Operation<R> {
    pub route: Route,
    reply: PhantomData<fn() -> R>,
}

impl<R> Operation<R> {
    pub(crate) const fn new(route: Route) -> Self {
        Self {
            route,
            reply: PhantomData,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Route {
    pub id: &'static str,
    pub summary: &'static str,
    pub methods: &'static [Method],
    pub path: &'static str,
    /// The status of a successful reply.
    pub status: StatusCode,
    pub(crate) describe: fn(&mut OperationDoc),
}
