//! The token that registered a worker, which alone may report for it.

use axum::extract::FromRequestParts;
use http::HeaderMap;
use http::request::Parts;

use crate::access::gate::{Caller, Gate};
use crate::wire::{ApiError, ApiResult};

/// Besides an edge token, only a holder of this scope may register a worker.
const EDGE_SCOPE: &str = "mcp-proxy-ops";

/// A hash of the request's token. It identifies the token, whose name need not be unique.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TokenHash(pub [u8; 32]);

impl TokenHash {
    /// Hashes the request's token. Fails unless that token may register workers.
    pub fn for_registration(caller: &Caller, headers: &HeaderMap) -> ApiResult<Self> {
        let hash = Self::of(headers)?;
        let is_operator = caller.operator().is_ok();
        match is_operator && caller.ensure_tenant_wide(EDGE_SCOPE).is_err() {
            true => Err(not_an_edge()),
            false => Ok(hash),
        }
    }

    fn of(headers: &HeaderMap) -> ApiResult<Self> {
        let hash = Gate::presented_token_hash(headers);
        hash.map(Self).ok_or_else(not_an_edge)
    }
}

fn not_an_edge() -> ApiError {
    ApiError::Forbidden(format!(
        "Acting as an edge worker requires an edge token, or a token with the scope {EDGE_SCOPE}. \
         To read the snapshot without registering a worker, omit `worker`."
    ))
}

pub(super) fn registered_by_another_token() -> ApiError {
    ApiError::Forbidden(
        "Another token registered this worker. Use that token, or a different worker id.".into(),
    )
}

impl<S: Sync> FromRequestParts<S> for TokenHash {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Self::of(&parts.headers)
    }
}
