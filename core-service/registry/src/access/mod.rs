//! The one way in: authenticate, authorise the matched route, and hand over a [`Caller`].

mod credentials;
mod scopes;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Context;
use axum::extract::{ConnectInfo, FromRequestParts, MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::request::Parts;
use http::{Extensions, HeaderMap, Method};
use sqlx::PgPool;
use uuid::Uuid;

use self::credentials::Kind;
use self::scopes::Scopes;
use crate::router::PREFIXES;
use crate::store::{Actor, Change, Db, TenantId};
use crate::wire::{ApiError, ApiResult};

const EDGE_SCOPE: &str = "edge-sync";

/// Holds the pool, which handlers never see.
#[derive(Clone)]
pub struct Gate {
    pool: PgPool,
    scopes: Arc<Scopes>,
}

impl Gate {
    pub fn new(pool: PgPool) -> anyhow::Result<Self> {
        let scopes = Scopes::parse(scopes::BUILT_IN).context("scopes.yml is not valid")?;
        Ok(Self {
            pool,
            scopes: Arc::new(scopes),
        })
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
        let holds = |scope: &&str| match kind {
            Kind::Edge => *scope == EDGE_SCOPE,
            Kind::Operator { role } => self.scopes.of_role(role).iter().any(|held| held == scope),
        };
        if opening.iter().any(holds) {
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
    let identity = credentials::authenticate(&gate.pool, request.headers()).await?;
    check_claimed_tenant(request.headers(), identity.tenant)?;
    gate.authorise(&identity.kind, &request)?;
    let peer = request.extensions().get::<ConnectInfo<SocketAddr>>();
    let actor = Actor {
        name: identity.name,
        ip: peer.map(|peer| peer.ip().to_canonical()),
    };
    request.extensions_mut().insert(Caller {
        db: Db::new(gate.pool, identity.tenant),
        actor,
    });
    Ok(next.run(request).await)
}

fn without_prefix(route: &str) -> &str {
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

    pub fn db(&self) -> &Db {
        &self.db
    }

    pub async fn change(&self) -> sqlx::Result<Change> {
        self.db.change(self.actor.clone()).await
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Self::of(&parts.extensions).cloned()
    }
}
