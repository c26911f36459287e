//! Error responses under `/enforce/`, which have an `ok` field instead of the usual envelope.

use axum::body::Body;
use axum::extract::{MatchedPath, Request};
use axum::middleware::Next;
use axum::response::Response;
use grantry_api::FlatFailure;
use http::header::CONTENT_LENGTH;
use serde_json::json;

/// Middleware that rewrites errors under `/enforce/` as the [`FlatFailure`] that each one carries.
/// It wraps the auth middleware, so that 401s and 403s are rewritten too.
pub async fn flatten_failures(request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>();
    let route = route.map_or("", MatchedPath::as_str);
    // A role's rules use the usual envelope, as an agent's do.
    let is_flat = route.contains("/enforce/") && !route.contains("/rules");
    let mut response = next.run(request).await;
    if is_flat && let Some(failure) = response.extensions_mut().remove::<FlatFailure>() {
        response.headers_mut().remove(CONTENT_LENGTH);
        *response.body_mut() = Body::from(json!(failure).to_string());
    }
    response
}
