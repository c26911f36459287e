//! In-process calls to the API, made with the logged-in user's token.

use std::net::SocketAddr;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{ConnectInfo, Request};
use grantry_api::{Call, ErrorResponse, Output, Response};
use http::StatusCode;
use http::header::{AUTHORIZATION, IF_MATCH};
use http::request::Parts;
use tower::ServiceExt;

use crate::Console;
use crate::error::{PageError, PageResult};

type Peer = ConnectInfo<SocketAddr>;

#[derive(Clone)]
pub struct Api {
    router: Router,
    peer: Option<Peer>,
    token: Option<String>,
}

impl Api {
    pub fn new(console: &Console, parts: &Parts, token: Option<String>) -> Self {
        Self {
            router: console.api.clone(),
            peer: parts.extensions.get().copied(),
            token,
        }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self {
            token: Some(token.into()),
            ..self.clone()
        }
    }

    /// Sends a call, and returns the reply's data.
    pub async fn call<R: Output>(&self, call: Call<R>) -> PageResult<R::Data> {
        Ok(self.send(call).await?.data)
    }

    /// Like `call`, but returns `None` on a 403, for a part of a page that some users may not see.
    pub async fn call_if_allowed<R: Output>(&self, call: Call<R>) -> PageResult<Option<R::Data>> {
        match self.call(call).await {
            Err(error) if error.status == StatusCode::FORBIDDEN => Ok(None),
            other => other.map(Some),
        }
    }

    /// Sends a call, and returns the whole reply, with its `meta` and its ETag.
    pub async fn send<R: Output>(&self, call: Call<R>) -> PageResult<Response<R::Data>> {
        let request = self.http_request(&call)?;
        let Ok(response) = self.router.clone().oneshot(request).await;
        let (parts, body) = response.into_parts();
        let body = to_bytes(body, usize::MAX).await;
        let body = body.map_err(PageError::internal)?;
        if !parts.status.is_success() {
            return Err(ErrorResponse::decode(parts.status, &body).into());
        }
        (call.decode(&parts.headers, body.into())).map_err(PageError::internal)
    }

    fn http_request<R>(&self, call: &Call<R>) -> PageResult<Request> {
        let mut request = Request::builder().method(&call.method).uri(call.target()?);
        if let Some(etag) = &call.if_match {
            request = request.header(IF_MATCH, etag);
        }
        if let Some(token) = &self.token {
            request = request.header(AUTHORIZATION, format!("Bearer {token}"));
        }
        if let Some(peer) = self.peer {
            request = request.extension(peer);
        }
        let body = call.body_text().map_or_else(Body::empty, Body::from);
        let unsendable = "The input contains a character that cannot be sent.";
        (request.body(body)).map_err(|_| PageError::invalid(unsendable))
    }
}

/// Clears the outer router's path extensions from a request, so that it can be routed again.
pub fn without_route_extensions(mut request: Request) -> Request {
    let peer = request.extensions().get::<Peer>().copied();
    request.extensions_mut().clear();
    if let Some(peer) = peer {
        request.extensions_mut().insert(peer);
    }
    request
}
