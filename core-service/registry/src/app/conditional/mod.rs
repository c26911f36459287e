//! Conditional requests: `ETag` on responses, and `If-Match` on writes.
//!
//! Handlers are not involved. This middleware adds ETags to their responses and attaches an
//! [`IfMatch`] to the caller, which `Caller::change` checks as soon as it holds the tenant's lock.

mod etag;
mod if_match;
mod routes;
mod target;

use std::sync::Arc;

use anyhow::Context;
use axum::body::{Body, to_bytes};
use axum::extract::{FromRequestParts, MatchedPath, Request};
use axum::middleware::Next;
use axum::response::Response;
use grantry_api::WithEtags;
use http::header::{CONTENT_LENGTH, ETAG};

use self::if_match::IfMatch;
pub use self::routes::{has_etag, lists_etags, takes_if_match};
use crate::access::gate::{Precondition, without_prefix};
use crate::wire::{ApiResult, Params};

pub async fn handle(matched: MatchedPath, request: Request, next: Next) -> ApiResult<Response> {
    let route = without_prefix(matched.as_str());
    let (mut parts, body) = request.into_parts();
    let reads = parts.method.is_safe();
    if !reads && let Some(precondition) = IfMatch::of(&mut parts, route).await? {
        parts
            .extensions
            .insert::<Arc<dyn Precondition>>(Arc::new(precondition));
    }
    let adds_item_etags = reads
        && lists_etags(route)
        && (Params::<WithEtags>::from_request_parts(&mut parts, &())
            .await?
            .0)
            .etags;
    let adds_etag_header = has_etag(parts.method.as_str(), route);

    let response = next.run(Request::from_parts(parts, body)).await;
    if !response.status().is_success() || !(adds_etag_header || adds_item_etags) {
        return Ok(response);
    }
    let (mut head, body) = response.into_parts();
    let mut body = to_bytes(body, usize::MAX)
        .await
        .context("cannot read a response body")?;
    if adds_item_etags {
        body = etag::add_to_items(&body)?.into();
        head.headers.remove(CONTENT_LENGTH);
    } else {
        let etag = etag::of_reply(&body)?.try_into();
        let etag = etag.context("an ETag is not a header value")?;
        head.headers.insert(ETAG, etag);
    }
    Ok(Response::from_parts(head, Body::from(body)))
}
