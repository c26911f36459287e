//! Replies under `/enforce/`, which have `ok` in place of the envelope.

use axum::Json;
use axum::body::Body;
use axum::extract::{MatchedPath, Request};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use http::header::CONTENT_LENGTH;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::error::Detail;
use super::reply::Meta;

#[derive(Serialize, ToSchema)]
pub struct Flat<T> {
    ok: bool,
    #[serde(flatten)]
    fields: T,
    /// Only after a write.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    meta: Option<Meta>,
}

impl<T> Flat<T> {
    pub fn read(fields: T) -> Self {
        Self {
            ok: true,
            fields,
            meta: None,
        }
    }

    pub fn written(fields: T, revision: i64) -> Self {
        Self {
            meta: Some(Meta::at(revision)),
            ..Self::read(fields)
        }
    }
}

impl<T: Serialize> IntoResponse for Flat<T> {
    fn into_response(self) -> Response {
        Json(self).into_response()
    }
}

/// Every error carries this form of itself, for [`flatten_failures`] to use.
#[derive(Clone, Serialize, ToSchema)]
pub struct FlatFailure {
    pub(super) ok: bool,
    pub(super) error: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub(super) details: Option<Vec<Detail>>,
}

/// Outside the gate, so that its refusals take the route's form too.
pub async fn flatten_failures(request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>();
    let is_flat = route.is_some_and(|route| route.as_str().contains("/enforce/"));
    let mut response = next.run(request).await;
    if is_flat && let Some(failure) = response.extensions_mut().remove::<FlatFailure>() {
        response.headers_mut().remove(CONTENT_LENGTH);
        *response.body_mut() = Body::from(json!(failure).to_string());
    }
    response
}
