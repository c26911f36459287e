//! The authenticated and authorized caller, as a handler sees it.

use std::net::IpAddr;
use std::sync::Arc;

use anyhow::Context;
use axum::extract::FromRequestParts;
use futures_util::future::BoxFuture;
use grantry_api::quoted;
use grantry_store::secrets::AuditKey;
use grantry_store::{Actor, Change, Db, Session, WriteMode};
use http::Extensions;
use http::request::Parts;

use super::credentials::{Credential, Identity};
use super::workload::Workload;
use super::{Authority, Gate, Operator, Privilege, ScopeExtent};
use crate::wire::{ApiError, ApiResult};

/// A condition that must hold for a write to proceed, such as its `If-Match` header.
pub trait Precondition: Send + Sync {
    /// Checks the condition. `session` holds the tenant's lock, so no other write can come between
    /// the check and the write that it guards.
    fn check<'a>(
        &'a self,
        session: &'a mut Session,
        caller: &'a Caller,
    ) -> BoxFuture<'a, ApiResult<()>>;
}

/// Proof that a request was authenticated and authorized, and a handler's only database access.
#[derive(Clone)]
pub struct Caller {
    db: Db,
    actor: Actor,
    audit_key: AuditKey,
    operator: Option<Arc<Operator>>,
    authority: Arc<Authority>,
    jwts_accepted: bool,
    extent: ScopeExtent,
    workload: Workload,
    /// The request's `If-Match`.
    precondition: Option<Arc<dyn Precondition>>,
}

impl Caller {
    pub(super) fn new(
        gate: &Gate,
        identity: Identity,
        ip: Option<IpAddr>,
        authority: Authority,
        extent: ScopeExtent,
        workload: Workload,
    ) -> Self {
        Self {
            db: gate.db(identity.tenant).on(workload.pool_kind()),
            actor: Actor {
                name: identity.name,
                ip,
                may_bypass_approval: authority
                    .privilege_extent(&[Privilege::GovernAgents])
                    .platform,
            },
            audit_key: gate.audit_key,
            operator: match identity.credential {
                Credential::Operator(operator) => Some(operator),
                Credential::Edge | Credential::InternalService => None,
            },
            authority: Arc::new(authority),
            jwts_accepted: gate.jwts.is_some() || gate.issuer.is_some(),
            extent,
            workload,
            precondition: None,
        }
    }

    pub fn of(extensions: &Extensions) -> ApiResult<&Self> {
        Ok(extensions
            .get()
            .context("a route that needs a caller is not behind the auth middleware")?)
    }

    pub fn name(&self) -> &str {
        &self.actor.name
    }

    /// The caller's name as an edge: the edge token's name, or any other caller's own name.
    pub fn edge_name(&self) -> &str {
        self.name().strip_prefix("edge:").unwrap_or(self.name())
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

    pub async fn change(&self) -> ApiResult<Change> {
        let mode = match &self.workload {
            Workload::Ordinary | Workload::Report => WriteMode::Ordinary,
            Workload::Urgent => WriteMode::Urgent,
            Workload::Bulk(request) => {
                let holder = (self.operator.as_ref()).map(|operator| operator.holder.clone());
                WriteMode::Bulk(Arc::clone(request).for_holder(self.db.tenant(), holder))
            }
        };
        self.change_as(mode).await
    }

    /// Begins a change that touches no policy, and so need not wait for a bulk write.
    pub async fn change_beside_policy(&self) -> ApiResult<Change> {
        match self.workload {
            Workload::Urgent => self.change_as(WriteMode::Urgent).await,
            _ => self.change_as(WriteMode::Login).await,
        }
    }

    /// Begins a change on a private copy of the policy. It takes no lock and cannot commit.
    pub async fn dry_run(&self) -> ApiResult<Change> {
        self.change_as(WriteMode::DryRun).await
    }

    async fn change_as(&self, mode: WriteMode) -> ApiResult<Change> {
        let change = (self.db).change_as(mode, self.actor.clone(), self.audit_key);
        let mut change = change.await?;
        if let Some(precondition) = &self.precondition {
            precondition.check(&mut change, self).await?;
        }
        Ok(change)
    }

    /// Marks the caller's write as urgent if the request revokes access.
    pub fn urgent_if(mut self, revokes_access: bool) -> Self {
        if revokes_access {
            self.workload = Workload::Urgent;
        }
        self
    }

    pub fn operator(&self) -> ApiResult<&Operator> {
        let refusal = || ApiError::Forbidden("This needs an operator's token.".into());
        self.operator.as_deref().ok_or_else(refusal)
    }

    /// Whether this core accepts any JWTs, and so may have users with no row in `users`.
    pub fn jwts_accepted(&self) -> bool {
        self.jwts_accepted
    }

    pub fn authority(&self) -> &Authority {
        &self.authority
    }

    /// Where the caller holds the scope that authorized this route.
    pub fn scope_extent(&self) -> &ScopeExtent {
        &self.extent
    }

    /// The caller, authorized for an additional scope that the request's content requires.
    pub fn require_scope(&self, scope: &str) -> ApiResult<Self> {
        let extent = self.authority.scope_extent(&[scope]);
        if extent.is_nowhere() {
            return Err(ApiError::Forbidden(format!(
                "This also requires the scope {scope}."
            )));
        }
        Ok(Self {
            extent,
            ..self.clone()
        })
    }

    /// The caller as another per-resource route would authorize it. `None` if that would refuse it.
    pub fn on_route(&self, method: &str, path: &str) -> Option<Self> {
        let allowing = self.authority.rules().scopes_allowing(method, path);
        let extent = match self.authority.needs_no_rule() {
            true => ScopeExtent::PLATFORM,
            false => self.authority.scope_extent(&allowing),
        };
        (self.operator.is_some() && !extent.is_nowhere()).then(|| Self {
            extent,
            ..self.clone()
        })
    }

    /// Requires `scope` tenant-wide, when a per-resource route's body affects the whole tenant.
    pub fn ensure_tenant_wide(&self, scope: &str) -> ApiResult<()> {
        if self.authority.scope_extent(&[scope]).platform
            && !self.operator()?.allowed_assets.is_restricted()
        {
            return Ok(());
        }
        Err(ApiError::Forbidden(format!(
            "This also requires the scope {scope} tenant-wide."
        )))
    }

    /// Prevents privilege escalation: the caller must hold every scope of a role to assign it, or
    /// to take over an account that has it.
    pub fn ensure_may_assign(&self, role: &str) -> ApiResult<()> {
        let mut scopes = self.authority.rules().of_role(role).iter();
        match scopes.find(|scope| !self.authority.scope_extent(&[scope]).platform) {
            None => Ok(()),
            Some(scope) => Err(ApiError::Forbidden(format!(
                "The role {} has the scope {scope}, which this token lacks; use a token that has \
                 all of the role's scopes.",
                quoted(role)
            ))),
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Ok(Self {
            precondition: parts.extensions.get().cloned(),
            ..Self::of(&parts.extensions)?.clone()
        })
    }
}
