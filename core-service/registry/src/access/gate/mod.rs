//! The auth middleware: authenticates a request, authorizes its route, and supplies a [`Caller`].

mod authority;
mod caller;
mod credentials;
mod edges;
mod jwt;
mod operator;
mod route;
mod scopes;
mod workload;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use axum::extract::{ConnectInfo, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use grantry_store::cache::Cache;
use grantry_store::secrets::{AuditKey, token_hash, warn_if_weak};
use grantry_store::{Db, PoolKind, Pools, SettingError, TenantId};
use http::{Extensions, HeaderMap};
use sqlx::PgPool;
use subtle::ConstantTimeEq;
use uuid::Uuid;

pub use self::authority::{Authority, Privilege, ScopeExtent};
pub use self::caller::{Caller, Precondition};
use self::credentials::Credential;
pub use self::credentials::{
    ACCESS_TOKEN_PREFIX, AGENT_KEY_PREFIX, ExternalIssuer, PRINCIPAL_KEY_PREFIX, Token,
};
pub use self::operator::{Holder, Operator};
use self::route::Route;
pub use self::route::without_prefix;
pub use self::scopes::{Scopes, ScopesMode, canonical_role, scope_list, stored_role};
use self::workload::Workload;
use crate::wire::{ApiError, ApiResult};

/// The role whose read access an internal service has.
const INTERNAL_SERVICE_ROLE: &str = "auditor";

/// Secrets shared with other services. Each enables one authentication method when it is set.
pub struct SharedSecrets {
    pub jwt_secret_key: Option<String>,
    pub internal_secret: Option<String>,
}

/// The auth middleware's state. It holds the connection pools, which handlers never see.
#[derive(Clone)]
pub struct Gate {
    pools: Pools,
    cache: Cache,
    scopes: Arc<Scopes>,
    audit_key: AuditKey,
    edge_tokens: edges::EdgeTokens,
    jwts: Option<Arc<jwt::Verifier>>,
    issuer: Option<Arc<dyn ExternalIssuer>>,
    internal_secret_hash: Option<[u8; 32]>,
}

impl Gate {
    pub fn new(
        pools: Pools,
        cache: Cache,
        scopes: Scopes,
        audit_key: AuditKey,
        shared: &SharedSecrets,
        issuer: Option<Arc<dyn ExternalIssuer>>,
    ) -> anyhow::Result<Self> {
        let jwts = shared.jwt_secret_key.as_deref().map(|key| {
            warn_if_weak("JWT_SECRET_KEY", key);
            jwt::Verifier::new(key).map(Arc::new)
        });
        let internal_secret_hash = shared.internal_secret.as_deref().map(|secret| {
            warn_if_weak("INTERNAL_SECRET", secret);
            token_hash(secret)
        });
        Ok(Self {
            pools,
            cache,
            scopes: Arc::new(scopes),
            audit_key,
            edge_tokens: edges::EdgeTokens::default(),
            jwts: jwts.transpose().context(SettingError::invalid(
                "JWT_SECRET_KEY",
                "cannot be an HS256 key",
            ))?,
            issuer,
            internal_secret_hash,
        })
    }

    /// Checks `INTERNAL_SECRET` by comparing hashes in constant time, so not even its length leaks.
    fn is_internal_secret(&self, presented: &str) -> bool {
        self.internal_secret_hash
            .is_some_and(|hash| hash.ct_eq(&token_hash(presented)).into())
    }

    pub fn has_internal_secret(&self, headers: &HeaderMap) -> bool {
        let token = credentials::presented_token(headers);
        matches!(token, Ok(Some(token)) if self.is_internal_secret(token))
    }

    pub fn scopes(&self) -> &Scopes {
        &self.scopes
    }

    /// The general pool, for logins and background work, which have no caller.
    pub fn pool(&self) -> &PgPool {
        self.pools.get(PoolKind::General)
    }

    /// The pool for the few short queries that authenticate each request.
    fn auth_pool(&self) -> &PgPool {
        self.pools.get(PoolKind::Auth)
    }

    pub fn db(&self, tenant: TenantId) -> Db {
        Db::new(self.pools.clone(), tenant).with_cache(self.cache.clone())
    }

    pub fn audit_key(&self) -> &AuditKey {
        &self.audit_key
    }

    /// Authorizes a route. Returns the credential's scopes, and where they allow the route.
    fn authorize(
        &self,
        credential: &Credential,
        route: Route,
    ) -> ApiResult<(Authority, ScopeExtent)> {
        let scopes = Arc::clone(&self.scopes);
        let refuse = |who: &str| Err(ApiError::Forbidden(format!("{who} cannot use {route}.")));
        let (authority, is_restricted) = match credential {
            Credential::Edge if route.is_for_edges() => {
                return Ok((Authority::of_roles(scopes, &[]), ScopeExtent::PLATFORM));
            }
            Credential::Edge => return refuse("An edge token"),
            Credential::InternalService => {
                let authority = Authority::of_roles(scopes, &[INTERNAL_SERVICE_ROLE.into()]);
                if route.is_check() {
                    return Ok((authority, ScopeExtent::PLATFORM));
                } else if !route.is_read() {
                    return refuse("An internal service");
                }
                (authority, false)
            }
            Credential::Operator(_) if route.is_only_for_edges() => {
                let refusal = format!("No scope allows {route}; it needs an edge token.");
                return Err(ApiError::Forbidden(refusal));
            }
            Credential::Operator(operator) => {
                let authority = Authority::of(scopes, operator);
                if route.is_about_the_caller() {
                    return Ok((authority, ScopeExtent::default()));
                } else if authority.needs_no_rule() {
                    return Ok((authority, ScopeExtent::PLATFORM));
                }
                (authority, operator.allowed_assets.is_restricted())
            }
        };
        let allowing = self.scopes.scopes_allowing(route.method, route.path);
        if allowing.is_empty() {
            return Err(ApiError::Forbidden(format!("No scope allows {route}.")));
        }
        let extent = authority.scope_extent(&allowing);
        let qualifier = match route.is_per_resource() {
            _ if extent.is_nowhere() => "",
            false if !extent.platform => " from a tenant-wide role, not a team role",
            false if is_restricted => {
                return refuse("A service principal with restricted allowed_assets");
            }
            _ => return Ok((authority, extent)),
        };
        Err(ApiError::Forbidden(format!(
            "{route} needs a token with the scope {}{qualifier}.",
            allowing.join(" or ")
        )))
    }
}

/// Middleware that rejects a request unless its credential may use the route.
pub async fn require_auth(
    State(gate): State<Gate>,
    mut request: Request,
    next: Next,
) -> ApiResult<Response> {
    let arrived = Instant::now();
    let identity = credentials::authenticate(&gate, request.headers()).await?;
    tracing::Span::current()
        .record("tenant_id", tracing::field::display(identity.tenant.0))
        .record("actor", &identity.name);
    check_claimed_tenant(request.headers(), identity.tenant)?;
    let route = Route::of(&request)?;
    let (authority, extent) = gate.authorize(&identity.credential, route)?;
    let workload = Workload::of(&gate, route, request.headers(), arrived)?;
    let caller = Caller::new(
        &gate,
        identity,
        peer(request.extensions()),
        authority,
        extent,
        workload.clone(),
    );
    request.extensions_mut().insert(caller.db().tenant());
    request.extensions_mut().insert(caller);
    workload.run(request, next).await
}

pub fn peer(extensions: &Extensions) -> Option<IpAddr> {
    let peer = extensions.get::<ConnectInfo<SocketAddr>>()?;
    Some(peer.ip().to_canonical())
}

fn check_claimed_tenant(headers: &HeaderMap, tenant: TenantId) -> ApiResult<()> {
    let mut claims = headers.get_all("x-tenant-id").iter();
    if claims.all(|claim| Uuid::try_parse_ascii(claim.as_bytes()) == Ok(tenant.0)) {
        return Ok(());
    }
    Err(ApiError::Forbidden(format!(
        "X-Tenant-ID must be the token's tenant, {}.",
        tenant.0
    )))
}
