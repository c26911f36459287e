//! Authentication: resolves a request's headers to an identity.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::future::BoxFuture;
use grantry_engine::EdgeToken;
use grantry_store::secrets::token_hash;
use grantry_store::{PoolKind, TenantId, with_query_timeout};
use http::HeaderMap;
use http::header::AUTHORIZATION;
use sqlx::types::Json;
use uuid::Uuid;

use super::{Gate, Holder, Operator};
use crate::access::people;
use crate::wire::{ApiError, ApiResult};

pub const ACCESS_TOKEN_PREFIX: &str = "gst_";
pub const AGENT_KEY_PREFIX: &str = "gak_";
pub const PRINCIPAL_KEY_PREFIX: &str = "gsp_";

const MISSING: &str = "Send a token as `Authorization: Bearer TOKEN` or `X-API-Key: TOKEN`.";
const AMBIGUOUS: &str = "The request carries different tokens; send only one.";
const AGENT_KEY: &str = "An agent key works only at edges; this API takes an operator's token.";
const UNKNOWN: &str = "The token is not valid, or it has expired or been revoked.";
const DELETED: &str = "The user or service principal that this token belongs to has been deleted.";
const NO_JWTS: &str = "This core accepts no JWTs, because JWT_SECRET_KEY is not set.";
const WRONG_SECRET: &str = "X-Internal-Secret is not this core's INTERNAL_SECRET.";
const UNNAMED_TENANT: &str = "With X-Internal-Secret, send the tenant's UUID as X-Tenant-ID.";
const NO_TENANT: &str = "The tenant does not exist; create it with `grantry tenant create --id`.";

pub struct Identity {
    pub tenant: TenantId,
    /// The caller's name in the audit log.
    pub name: String,
    pub credential: Credential,
}

pub enum Credential {
    Operator(Arc<Operator>),
    Edge,
    /// An internal service that presented `INTERNAL_SECRET`.
    InternalService,
}

/// A verified operator token, before its holder is looked up.
#[derive(sqlx::FromRow)]
pub struct Token {
    pub tenant_id: TenantId,
    pub holder: Json<Holder>,
    pub id: Option<Uuid>,
    pub scopes: Option<Vec<String>>,
    pub expires_at: Option<DateTime<Utc>>,
}

/// An identity provider whose tokens the API accepts, such as single sign-on.
pub trait ExternalIssuer: Send + Sync {
    /// Verifies the request's credential. `None` if it is not one of this issuer's.
    fn verify<'a>(
        &'a self,
        gate: &'a Gate,
        bearer: Option<&'a str>,
        headers: &'a HeaderMap,
    ) -> BoxFuture<'a, ApiResult<Option<Token>>>;
}

pub async fn authenticate(gate: &Gate, headers: &HeaderMap) -> ApiResult<Identity> {
    let token = presented_token(headers).map_err(ApiError::Unauthenticated)?;
    // Outside the database's deadline, since it may have to fetch an issuer's keys.
    let external = match &gate.issuer {
        Some(issuer) => issuer.verify(gate, token, headers).await?,
        None => None,
    };
    match external {
        Some(token) => with_query_timeout(identify(gate, token)).await,
        None => with_query_timeout(authenticate_locally(gate, token, headers)).await,
    }
}

/// Authenticates a credential that no external issuer has claimed.
async fn authenticate_locally(
    gate: &Gate,
    token: Option<&str>,
    headers: &HeaderMap,
) -> ApiResult<Identity> {
    let token = match token {
        None => {
            let identity = internal_service(gate, headers).map_err(ApiError::Unauthenticated)?;
            gate.ensure_tenant_exists(identity.tenant).await?;
            return Ok(identity);
        }
        // Only a JWT has dots: opaque tokens are base64url.
        Some(token) if token.contains('.') => {
            let verifier = gate.jwts.as_ref().ok_or(NO_JWTS);
            let verified = verifier.and_then(|verifier| verifier.verify(token));
            let token = verified.map_err(ApiError::Unauthenticated)?;
            gate.ensure_tenant_exists(token.tenant_id).await?;
            token
        }
        Some(token) if token.starts_with(AGENT_KEY_PREFIX) => {
            return Err(ApiError::Unauthenticated(AGENT_KEY));
        }
        Some(token) if token.parse::<EdgeToken>().is_ok() => return edge(gate, token).await,
        Some(token) => (look_up(gate, token).await?).ok_or(ApiError::Unauthenticated(UNKNOWN))?,
    };
    identify(gate, token).await
}

async fn identify(gate: &Gate, token: Token) -> ApiResult<Identity> {
    let db = gate.db(token.tenant_id).on(PoolKind::Auth);
    let operator = Operator::load(&db, token.holder.0).await?;
    let operator = Operator {
        token: token.id,
        downscoped_to: token.scopes,
        expires_at: token.expires_at,
        ..operator.ok_or(ApiError::Unauthenticated(DELETED))?
    };
    if let Holder::Principal(id) = operator.holder {
        people::record_key_use(&db, id).await?;
    }
    Ok(Identity {
        tenant: token.tenant_id,
        name: operator.name.clone(),
        credential: Credential::Operator(Arc::new(operator)),
    })
}

/// Whether a token and its holder still exist. A bulk write checks this before it commits.
pub(super) async fn is_still_valid(
    gate: &Gate,
    token: Option<&str>,
    tenant: TenantId,
    holder: Option<Holder>,
) -> sqlx::Result<bool> {
    // A JWT is not stored, and cannot be revoked.
    if let Some(token) = token.filter(|token| !token.contains('.'))
        && with_query_timeout(look_up(gate, token)).await?.is_none()
    {
        return Ok(false);
    }
    let Some(holder) = holder else {
        return Ok(true);
    };
    Ok((Operator::load(&gate.db(tenant).on(PoolKind::Auth), holder).await?).is_some())
}

impl Gate {
    /// The hash of the token that the request presents. `None` for `INTERNAL_SECRET`.
    pub fn presented_token_hash(headers: &HeaderMap) -> Option<[u8; 32]> {
        presented_token(headers).ok().flatten().map(token_hash)
    }

    pub async fn ensure_tenant_exists(&self, tenant: TenantId) -> ApiResult<()> {
        let query = sqlx::query("select from tenants where id = $1").bind(tenant);
        let found = with_query_timeout(query.fetch_optional(self.auth_pool())).await?;
        found.map(drop).ok_or(ApiError::Unauthenticated(NO_TENANT))
    }
}

fn internal_service(gate: &Gate, headers: &HeaderMap) -> Result<Identity, &'static str> {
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
        // The name under which logs record an internal service.
        name: "gateway".into(),
        credential: Credential::InternalService,
    })
}

async fn edge(gate: &Gate, token: &str) -> ApiResult<Identity> {
    let known = gate
        .edge_tokens
        .find(gate.auth_pool(), token_hash(token))
        .await?;
    let (tenant, name) = known.ok_or(ApiError::Unauthenticated(UNKNOWN))?;
    Ok(Identity {
        tenant,
        name: format!("edge:{name}"),
        credential: Credential::Edge,
    })
}

async fn look_up(gate: &Gate, token: &str) -> sqlx::Result<Option<Token>> {
    let query = sqlx::query_as(
        "select tenant_id, holder, id, scopes, expires_at
         from access_tokens where hash = $1 and expires_at > now()
         union all
         select tenant_id, jsonb_build_object('principal', id), null, null, null
         from service_principals where key_hash = $1
         union all
         select tenant_id, jsonb_build_object('admin_token', id), null, null, null
         from api_tokens where hash = $1",
    );
    let found = query
        .bind(token_hash(token))
        .fetch_optional(gate.auth_pool());
    found.await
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
