//! The one way in: authenticate, authorise the matched route, and hand over a [`Caller`].

mod credentials;
mod edges;
mod jwt;
mod scopes;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use anyhow::Context;
use axum::extract::{ConnectInfo, FromRequestParts, MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::request::Parts;
use http::{Extensions, HeaderMap, Method};
use sqlx::PgPool;
use subtle::ConstantTimeEq;
use uuid::Uuid;

use self::credentials::Kind;
use self::scopes::Scopes;
use crate::cache::Cache;
use crate::router::PREFIXES;
use crate::secrets::{AuditKey, token_hash, warn_if_weak};
use crate::store::{Actor, Change, Db, TenantId, in_time};
use crate::wire::{ApiError, ApiResult};

const EDGE_SCOPE: &str = "edge-sync";
/// A gateway reads what this role reads, and may post only to [`CHECKS`].
const GATEWAY_ROLE: &str = "auditor";
const CHECKS: [&str; 2] = ["/check", "/enforce/intercept"];

/// What the core shares with other services. Each way in is off without its secret.
pub struct SharedSecrets {
    pub jwt_secret_key: Option<String>,
    pub internal_secret: Option<String>,
}

/// Holds the pool, which handlers never see.
#[derive(Clone)]
pub struct Gate {
    pool: PgPool,
    cache: Cache,
    scopes: Arc<Scopes>,
    audit_key: AuditKey,
    edge_tokens: edges::EdgeTokens,
    jwts: Option<Arc<jwt::Verifier>>,
    internal_secret_hash: Option<[u8; 32]>,
}

impl Gate {
    pub fn new(
        pool: PgPool,
        cache: Cache,
        audit_key: AuditKey,
        shared: &SharedSecrets,
    ) -> anyhow::Result<Self> {
        let scopes = Scopes::parse(scopes::BUILT_IN).context("scopes.yml is not valid")?;
        let jwts = shared.jwt_secret_key.as_deref().map(|key| {
            warn_if_weak("JWT_SECRET_KEY", key);
            jwt::Verifier::new(key).map(Arc::new)
        });
        let internal_secret_hash = shared.internal_secret.as_deref().map(|secret| {
            warn_if_weak("INTERNAL_SECRET", secret);
            token_hash(secret)
        });
        Ok(Self {
            pool,
            cache,
            scopes: Arc::new(scopes),
            audit_key,
            edge_tokens: edges::EdgeTokens::default(),
            jwts: jwts
                .transpose()
                .context("JWT_SECRET_KEY cannot be an HS256 key")?,
            internal_secret_hash,
        })
    }

    /// Compares hashes in constant time, so that not even the secret's length shows.
    pub fn is_internal_secret(&self, presented: &str) -> bool {
        self.internal_secret_hash
            .is_some_and(|hash| hash.ct_eq(&token_hash(presented)).into())
    }

    pub fn bears_internal_secret(&self, headers: &HeaderMap) -> bool {
        let token = credentials::presented_token(headers);
        matches!(token, Ok(Some(token)) if self.is_internal_secret(token))
    }

    fn authorise(&self, kind: &Kind, request: &Request) -> ApiResult<()> {
        let matched = request
            .extensions()
            .get::<MatchedPath>()
            .context("no route matched")?;
        let route = without_prefix(matched.as_str());
        let method = if request.method() == Method::HEAD {
            &Method::GET
        } else {
            request.method()
        };
        let opening = self.scopes.opening(method.as_str(), route);
        let role_has =
            |role: &str, scope| self.scopes.of_role(role).iter().any(|held| held == scope);
        let holds = |scope| match kind {
            Kind::Roles(roles) => roles.iter().any(|role| role_has(role, scope)),
            Kind::Scopes(held) => held.iter().any(|held| held == scope),
            Kind::Edge => scope == EDGE_SCOPE,
            Kind::Gateway if method == Method::GET => role_has(GATEWAY_ROLE, scope),
            Kind::Gateway => CHECKS.contains(&route),
        };
        if opening.iter().copied().any(holds) {
            return Ok(());
        }
        Err(ApiError::Forbidden(if opening.is_empty() {
            format!("No scope allows {method} {route}.")
        } else {
            format!(
                "{method} {route} needs a token with the scope {}.",
                opening.join(" or ")
            )
        }))
    }
}

pub async fn admit(
    State(gate): State<Gate>,
    mut request: Request,
    next: Next,
) -> ApiResult<Response> {
    let identity = in_time(credentials::authenticate(&gate, request.headers())).await?;
    tracing::Span::current()
        .record("tenant_id", tracing::field::display(identity.tenant.0))
        .record("actor", &identity.name);
    check_claimed_tenant(request.headers(), identity.tenant)?;
    gate.authorise(&identity.kind, &request)?;
    let peer = request.extensions().get::<ConnectInfo<SocketAddr>>();
    let actor = Actor {
        name: identity.name,
        ip: peer.map(|peer| peer.ip().to_canonical()),
    };
    request.extensions_mut().insert(Caller {
        db: Db::new(gate.pool, identity.tenant).with_cache(gate.cache),
        actor,
        audit_key: gate.audit_key,
    });
    Ok(next.run(request).await)
}

pub fn without_prefix(route: &str) -> &str {
    let rest = |prefix| {
        route
            .strip_prefix(prefix)
            .filter(|rest| rest.starts_with('/'))
    };
    PREFIXES.into_iter().find_map(rest).unwrap_or(route)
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

/// Proof that a request passed the gate, and a handler's only way to the database.
#[derive(Clone)]
pub struct Caller {
    db: Db,
    actor: Actor,
    audit_key: AuditKey,
}

impl Caller {
    pub fn of(extensions: &Extensions) -> ApiResult<&Self> {
        Ok(extensions
            .get()
            .context("a route that needs a caller is outside the gate")?)
    }

    pub fn name(&self) -> &str {
        &self.actor.name
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.actor.ip
    }

    pub fn db(&self) -> &Db {
        &self.db
    }

    pub fn audit_key(&self) -> &AuditKey {
        &self.audit_key
    }

    pub async fn change(&self) -> sqlx::Result<Change> {
        self.db.change(self.actor.clone(), self.audit_key).await
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Self::of(&parts.extensions).cloned()
    }
}
