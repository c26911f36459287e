//! Approval requests, and the deployment of what they approve.

mod access;
mod subject;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use grantry_engine::ToolPattern;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::access::{Access, AccessDifference, AccessRule};
pub use self::subject::Subject;
use crate::agents::{self, Agent, TrustLevel};
use crate::rules::NewRule;
use crate::{JsonObject, Label, Page, Paging, Reference, Reply, Text};

/// Requests approval of the current version of an agent, asset, role or tenant, with any changes.
#[operation(POST "/rbac/approvals", status = 201)]
pub fn request_approval(body: &NewApproval) -> Reply<Approval>;

/// Lists approval requests for the resources that the caller may read, newest first.
#[operation(GET "/rbac/approvals")]
pub fn list_approvals(filter: &ApprovalFilter, paging: &Paging) -> Reply<Page<Approval>>;

/// Counts the approval requests that await a decision.
#[operation(GET "/rbac/approvals/summary")]
pub fn summarise_approvals() -> Reply<ApprovalSummary>;

/// Shows an approval request, with all the access that it would add and remove.
#[operation(GET "/rbac/approvals/{id}")]
pub fn show_approval(id: Uuid) -> Reply<Approval>;

/// Approves a request. A role or tenant change takes effect at once; others need a deploy.
#[operation(POST "/rbac/approvals/{id}/approve")]
pub fn approve(id: Uuid, body: &ReviewComment) -> Reply<Approval>;

/// Rejects a request.
#[operation(POST "/rbac/approvals/{id}/reject")]
pub fn reject(id: Uuid, body: &ReviewComment) -> Reply<Approval>;

/// Withdraws a pending request or an unused approval. Only its author or an admin may do so.
#[operation(POST "/rbac/approvals/{id}/withdraw")]
pub fn withdraw(id: Uuid, body: &ReviewComment) -> Reply<Approval>;

/// Applies the changes that were approved for the agent's current version.
#[operation(POST "/agents/{agent}/deploy")]
pub fn deploy_agent(agent: &str, body: &Deployment) -> Reply<Deployed<Agent>>;

string_enum! {
    #[schema(as = ApprovalStatus)]
    pub enum Status {
        Pending = "pending",
        Approved = "approved",
        Rejected = "rejected",
        Withdrawn = "withdrawn",
    }
}

integer_value!(Version(i64, 1..=i64::MAX));

#[derive(Clone, Input)]
pub struct NewApproval {
    /// `agent`, an asset type, `role` or `tenant`.
    pub asset_type: Subject,
    /// The id or name of the agent, asset, role or tenant.
    pub asset_id: Reference,
    /// The version to approve. If given, it must be the current version.
    pub asset_version: Option<Version>,
    pub message: Option<Text>,
    /// What to change. Its fields depend on `asset_type`.
    pub changes: Option<JsonObject>,
}

/// The `changes` of a request about an agent. For a role, they are a `RolePatch` or
/// `{"delete": true}`.
#[derive(Clone, Default, Input)]
pub struct AgentChanges {
    /// Rules to add. Each replaces a rule with the same pattern, action and condition.
    pub grant: Option<Vec<NewRule>>,
    /// Patterns whose plain ALLOW or DENY is removed.
    pub revoke: Option<Vec<ToolPattern>>,
    /// The ids of rules to remove.
    pub remove_rules: Option<Vec<Uuid>>,
    /// Roles, by id or name.
    pub assign: Option<Vec<Label>>,
    pub unassign: Option<Vec<Label>>,
    pub trust_level: Option<TrustLevel>,
    pub status: Option<agents::Status>,
}

#[derive(Clone, Default, Input)]
pub struct ApprovalFilter {
    pub status: Option<Status>,
    pub asset_type: Option<Subject>,
    /// The id or name of the request's subject.
    pub asset_id: Option<Reference>,
    pub outdated: Option<bool>,
}

#[derive(Clone, Default, Input)]
pub struct ReviewComment {
    pub reason: Option<Text>,
}

#[derive(Clone, Default, Input)]
pub struct Deployment {
    /// The deployment target. Grantry only records it, and does not deploy anything there.
    pub target: Option<Label>,
    /// The approval to use; the latest by default.
    pub approval_id: Option<Uuid>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Approval {
    pub id: Uuid,
    pub asset_type: String,
    pub asset_id: Uuid,
    pub asset_name: String,
    pub asset_version: i64,
    pub message: Option<String>,
    #[schema(value_type = Option<Object>)]
    pub changes: Option<Value>,
    /// The request's edits, one sentence each.
    #[serde(default)]
    #[schema(required)]
    #[cfg_attr(feature = "sqlx", sqlx(rename = "effects"))]
    pub steps: Vec<String>,
    /// The patterns and known tools gained and lost. Null for an asset or the tenant.
    #[cfg_attr(feature = "sqlx", sqlx(json(nullable)))]
    pub access: Option<Access>,
    /// `steps`, followed by `access` as sentences.
    pub effects: Vec<String>,
    pub status: Status,
    /// Whether the request is unusable because it expired, or its asset or a role has changed.
    pub outdated: bool,
    pub outdated_reason: Option<String>,
    /// When the request or its approval expires.
    pub expires_at: Option<DateTime<Utc>>,
    pub submitted_by: String,
    pub decided_by: Option<String>,
    pub reason: Option<String>,
    pub created_at: DateTime<Utc>,
    pub decided_at: Option<DateTime<Utc>>,
    /// When the changes were last applied: at deployment, or at approval for a role or the tenant.
    pub applied_at: Option<DateTime<Utc>>,
    pub withdrawn_by: Option<String>,
    pub withdrawn_at: Option<DateTime<Utc>>,
    pub withdrawal_reason: Option<String>,
}

impl Approval {
    pub fn subject(&self) -> Option<Subject> {
        Subject::named(&self.asset_type)
    }

    /// Whether the request can still be decided or deployed.
    pub fn is_open(&self) -> bool {
        matches!(self.status, Status::Pending | Status::Approved)
            && !self.outdated
            && self.applied_at.is_none()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct ApprovalSummary {
    /// How many requests are pending and not outdated.
    pub pending: i64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Deployed<T> {
    #[serde(flatten)]
    pub deployed: T,
    pub approval_id: Uuid,
}
