//! Lets the compiler check that a handler returns its operation's reply.

use std::marker::PhantomData;

use axum::Json;
use axum::extract::{FromRequest, FromRequestParts};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};
use grantry_api::{Bare, Flat, Reply};
use http::StatusCode;
use serde::Serialize;
use serde_json::value::RawValue;

use super::ApiResult;

/// What a handler may return for an operation that declares the reply `R`.
pub trait IntoReply<R> {
    fn into_reply(self, status: StatusCode) -> Response;
}

macro_rules! json_replies {
    ($($shape:ident),+) => {$(
        impl<T: Serialize> IntoReply<Self> for $shape<T> {
            fn into_reply(self, status: StatusCode) -> Response {
                (status, Json(self)).into_response()
            }
        }
    )+};
}

json_replies!(Reply, Flat, Bare);

/// For a handler that sets its own status or headers. Only tests check its body.
impl<R> IntoReply<R> for Response {
    fn into_reply(self, _: StatusCode) -> Response {
        self
    }
}

/// A `T` that is already serialised as JSON, as the cache stores it.
pub struct Encoded<T>(Box<RawValue>, PhantomData<T>);

impl<T> Encoded<T> {
    pub fn new(json: Box<RawValue>) -> Self {
        Self(json, PhantomData)
    }
}

impl<T> IntoReply<Reply<T>> for Encoded<T> {
    fn into_reply(self, status: StatusCode) -> Response {
        Reply::read(self.0).into_reply(status)
    }
}

/// An async function of one to five axum extractors whose result is a reply `R` or an error.
pub trait Handler<Args, R, S>: Clone {
    fn serve(self, method: MethodFilter, status: StatusCode) -> MethodRouter<S>;
}

macro_rules! handler {
    ($($head:ident: $Head:ident),*) => {
        impl<F, Fut, Output, R, S, Via, $($Head,)* Last> Handler<(Via, $($Head,)* Last), R, S> for F
        where
            F: Fn($($Head,)* Last) -> Fut + Clone + Send + Sync + 'static,
            Fut: Future<Output = ApiResult<Output>> + Send,
            Output: IntoReply<R>,
            S: Clone + Send + Sync + 'static,
            Via: 'static,
            $($Head: FromRequestParts<S> + Send + 'static,)*
            Last: FromRequest<S, Via> + Send + 'static,
        {
            fn serve(self, method: MethodFilter, status: StatusCode) -> MethodRouter<S> {
                on(method, move |$($head: $Head,)* last: Last| async move {
                    self($($head,)* last).await.map(|output| output.into_reply(status))
                })
            }
        }
    };
}

handler!();
handler!(a: A);
handler!(a: A, b: B);
handler!(a: A, b: B, c: C);
handler!(a: A, b: B, c: C, d: D);
