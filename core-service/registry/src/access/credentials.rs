//! From a request's headers to who sent it.

use grantry_engine::EdgeToken;
use http::HeaderMap;
use http::header::AUTHORIZATION;
use uuid::Uuid;

use super::Gate;
use crate::agent_keys::AGENT_KEY_PREFIX;
use crate::secrets::token_hash;
use crate::store::TenantId;
use crate::wire::{ApiError, ApiResult};

const MISSING: &str = "Send a token as `Authorization: Bearer TOKEN` or `X-API-Key: TOKEN`.";
const AMBIGUOUS: &str = "The request carries different tokens; send only one.";
const AGENT_KEY: &str = "An agent key works only at edges; this API takes an operator's token.";
const UNKNOWN: &str = "The token is not valid, or it has been revoked.";
const NO_JWTS: &str = "This core accepts no JWTs, because JWT_SECRET_KEY is not set.";
const WRONG_SECRET: &str = "X-Internal-Secret is not this core's INTERNAL_SECRET.";
const UNNAMED_TENANT: &str = "With X-Internal-Secret, send the tenant's UUID as X-Tenant-ID.";
const NO_TENANT: &str = "The tenant does not exist; create it with `grantry tenant create --id`.";

pub struct Identity {
    pub tenant: TenantId,
    /// What the audit log calls the caller.
    pub name: String,
    pub kind: Kind,
}

pub enum Kind {
    /// Holds the scopes that `group_mappings` gives these roles and groups.
    Roles(Vec<String>),
    /// Holds exactly these.
    Scopes(Vec<String>),
    Edge,
    /// Knows `INTERNAL_SECRET`.
    Gateway,
}

pub async fn authenticate(gate: &Gate, headers: &HeaderMap) -> ApiResult<Identity> {
    let claimed = match presented_token(headers).map_err(ApiError::Unauthenticated)? {
        // Only a JWT has dots: opaque tokens are base64url.
        Some(token) if token.contains('.') => {
            let verifier = gate.jwts.as_ref().ok_or(NO_JWTS);
            verifier.and_then(|verifier| verifier.verify(token))
        }
        Some(token) => return look_up(gate, token).await,
        None => gateway(gate, headers),
    };
    let identity = claimed.map_err(ApiError::Unauthenticated)?;
    sqlx::query("select from tenants where id = $1")
        .bind(identity.tenant)
        .fetch_optional(&gate.pool)
        .await?
        .ok_or(ApiError::Unauthenticated(NO_TENANT))?;
    Ok(identity)
}

fn gateway(gate: &Gate, headers: &HeaderMap) -> Result<Identity, &'static str> {
    let secret = headers.get("x-internal-secret").ok_or(MISSING)?;
    if !str::from_utf8(secret.as_bytes()).is_ok_and(|secret| gate.is_internal_secret(secret)) {
        return Err(WRONG_SECRET);
    }
    let tenant = headers
        .get("x-tenant-id")
        .and_then(|id| Uuid::try_parse_ascii(id.as_bytes()).ok())
        .ok_or(UNNAMED_TENANT)?;
    Ok(Identity {
        tenant: TenantId(tenant),
        name: "gateway".into(),
        kind: Kind::Gateway,
    })
}

async fn look_up(gate: &Gate, token: &str) -> ApiResult<Identity> {
    if token.starts_with(AGENT_KEY_PREFIX) {
        return Err(ApiError::Unauthenticated(AGENT_KEY));
    }
    let hash = token_hash(token);
    let identity = if token.parse::<EdgeToken>().is_ok() {
        let known = gate.edge_tokens.find(&gate.pool, hash).await?;
        known.map(|(tenant, name)| Identity {
            tenant,
            name: format!("edge:{name}"),
            kind: Kind::Edge,
        })
    } else {
        sqlx::query_as("select tenant_id, 'token:' || name, role from api_tokens where hash = $1")
            .bind(hash)
            .fetch_optional(&gate.pool)
            .await?
            .map(|(tenant, name, role)| Identity {
                tenant,
                name,
                kind: Kind::Roles(vec![role]),
            })
    };
    identity.ok_or(ApiError::Unauthenticated(UNKNOWN))
}

pub fn presented_token(headers: &HeaderMap) -> Result<Option<&str>, &'static str> {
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
    let token = tokens.next();
    if tokens.any(|other| Some(other) != token) {
        Err(AMBIGUOUS)
    } else {
        Ok(token)
    }
}
