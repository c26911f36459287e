//! SQL conditions that restrict a query to the resources that a caller may read.

use grantry_api::acl::{Kind, Principal, PrincipalType};
use grantry_api::quoted;
use grantry_store::{Session, Statement};

use super::principal::tenant_principal;
use crate::access::gate::{Caller, Privilege, ScopeExtent};
use crate::wire::{ApiError, ApiResult};

/// Builds SQL conditions that match the resources a caller may read. A statement that uses them
/// must first call [`bind`](Self::bind), which supplies `$2` to `$5`.
pub struct VisibilityFilter {
    /// The caller's principals: itself, its teams, its groups and its tenant.
    principals: Vec<String>,
    /// Where the caller bypasses the ACL to read any resource.
    everything: ScopeExtent,
    /// Where the caller bypasses the ACL to read agents.
    agents: ScopeExtent,
    allowed_assets: Option<Vec<String>>,
}

impl VisibilityFilter {
    pub fn of(caller: &Caller) -> Self {
        let operator = caller.operator().ok();
        let mut principals = vec![tenant_principal(caller.db().tenant()).key()];
        if let Some(operator) = operator {
            let teams = (operator.teams.iter()).map(|team| (PrincipalType::Team, team.team_id));
            let groups = (operator.groups.iter()).map(|group| (PrincipalType::Group, *group));
            let sets = teams.chain(groups);
            principals.extend(sets.map(|(kind, id)| Principal::new(kind, id).key()));
            principals.push(operator.principal.key());
        }
        let authority = caller.authority();
        Self {
            principals,
            everything: authority.privilege_extent(&[Privilege::Bypass, Privilege::ReadAll]),
            agents: authority.privilege_extent(&[
                Privilege::Bypass,
                Privilege::ReadAll,
                Privilege::GovernAgents,
            ]),
            allowed_assets: operator.and_then(|operator| operator.allowed_assets.like_patterns()),
        }
    }

    pub fn bind<'s>(&self, statement: Statement<'s>) -> Statement<'s> {
        statement
            .bind(&self.principals)
            .bind(&self.everything.teams)
            .bind(&self.agents.teams)
            .bind(&self.allowed_assets)
    }

    /// The caller's principals, in the form of an ACL entry's `principal` column.
    pub fn principals(&self) -> &[String] {
        &self.principals
    }

    pub fn is_restricted(&self) -> bool {
        self.allowed_assets.is_some()
    }

    pub fn sees_everything(&self) -> bool {
        self.everything.platform && self.allowed_assets.is_none()
    }

    pub fn sees_every_agent(&self) -> bool {
        self.agents.platform && self.allowed_assets.is_none()
    }

    /// SQL that is true for each `row` that the caller may read. `kind` is SQL for the row's kind.
    pub fn shows(&self, row: &str, kind: &str) -> String {
        let (granted, allowed) = (
            self.acl_condition(row, kind),
            self.allowed_assets_condition(row, kind),
        );
        format!("({granted} and {allowed})")
    }

    /// SQL that is true if `id` identifies an agent that the caller may read.
    pub fn shows_agent(&self, id: &str) -> String {
        if self.sees_every_agent() {
            return "true".into();
        }
        let shown = self.shows("seen", "'agent'");
        format!(
            "exists (select from agents seen
                 where seen.tenant_id = $1 and seen.id = {id} and {shown})"
        )
    }

    /// The ACL condition. It omits unused terms, so that the planner can use a plain semi-join.
    fn acl_condition(&self, row: &str, kind: &str) -> String {
        if self.everything.platform {
            return "true".into();
        }
        let mut terms = format!(
            "exists (select from acl_entries entry where entry.tenant_id = $1
                 and entry.resource_id = {row}.id and entry.principal = any($2))"
        );
        if !self.everything.teams.is_empty() {
            terms += &format!(" or {row}.team_id = any($3)");
        }
        if self.agents.platform {
            terms += &format!(" or {kind} = 'agent'");
        } else if !self.agents.teams.is_empty() {
            terms += &format!(" or {kind} = 'agent' and {row}.team_id = any($4)");
        }
        format!("({terms})")
    }

    fn allowed_assets_condition(&self, row: &str, kind: &str) -> String {
        match self.allowed_assets {
            None => "true".into(),
            Some(_) => format!("({kind} || '/' || {row}.name) like any($5)"),
        }
    }

    /// Refuses to give a resource a name that the caller's `allowed_assets` do not cover.
    pub async fn ensure_may_name(
        &self,
        session: &mut Session,
        kind: Kind,
        name: &str,
    ) -> ApiResult<()> {
        let Some(patterns) = &self.allowed_assets else {
            return Ok(());
        };
        let statement = session.sql("select $2 like any($3) from tenants where id = $1");
        let path = format!("{}/{name}", kind.as_str());
        match statement.bind(path).bind(patterns).one().await? {
            (true,) => Ok(()),
            (false,) => Err(ApiError::Forbidden(format!(
                "The {} {} is outside this principal's allowed_assets.",
                kind.as_str(),
                quoted(name)
            ))),
        }
    }
}
