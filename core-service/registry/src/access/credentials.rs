//! From a request's headers to who sent it.

use grantry_engine::EdgeToken;
use http::HeaderMap;
use http::header::AUTHORIZATION;
use sqlx::PgPool;

use crate::agent_keys::AGENT_KEY_PREFIX;
use crate::secrets::token_hash;
use crate::store::TenantId;
use crate::wire::{ApiError, ApiResult};

const MISSING: &str = "Send a token as `Authorization: Bearer TOKEN` or `X-API-Key: TOKEN`.";
const AMBIGUOUS: &str = "The request carries different tokens; send only one.";
const AGENT_KEY: &str = "An agent key works only at edges; this API takes an operator's token.";
const UNKNOWN: &str = "The token is not valid, or it has been revoked.";

pub struct Identity {
    pub tenant: TenantId,
    /// What the audit log calls the caller.
    pub name: String,
    pub kind: Kind,
}

pub enum Kind {
    Operator { role: String },
    Edge,
}

pub async fn authenticate(pool: &PgPool, headers: &HeaderMap) -> ApiResult<Identity> {
    let token = presented_token(headers).map_err(ApiError::Unauthenticated)?;
    if token.starts_with(AGENT_KEY_PREFIX) {
        return Err(ApiError::Unauthenticated(AGENT_KEY));
    }
    let hash = token_hash(token);
    let identity = if token.parse::<EdgeToken>().is_ok() {
        sqlx::query_as("select tenant_id, 'edge:' || name from edge_tokens where hash = $1")
            .bind(hash)
            .fetch_optional(pool)
            .await?
            .map(|(tenant, name)| Identity {
                tenant,
                name,
                kind: Kind::Edge,
            })
    } else {
        sqlx::query_as("select tenant_id, 'token:' || name, role from api_tokens where hash = $1")
            .bind(hash)
            .fetch_optional(pool)
            .await?
            .map(|(tenant, name, role)| Identity {
                tenant,
                name,
                kind: Kind::Operator { role },
            })
    };
    identity.ok_or(ApiError::Unauthenticated(UNKNOWN))
}

fn presented_token(headers: &HeaderMap) -> Result<&str, &'static str> {
    let values = |name| {
        headers
            .get_all(name)
            .iter()
            .filter_map(|value| value.to_str().ok())
    };
    let bearers = values(AUTHORIZATION.as_str()).filter_map(|value| {
        let (scheme, token) = value.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then_some(token)
    });
    let mut tokens = bearers.chain(values("x-api-key")).map(str::trim);
    let token = tokens.next().ok_or(MISSING)?;
    if tokens.any(|other| other != token) {
        Err(AMBIGUOUS)
    } else {
        Ok(token)
    }
}
