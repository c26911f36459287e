//! Agents.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use grantry_engine::AgentName;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::acl::OwnershipPatch;
use crate::grants::Grant;
use crate::{JsonObject, Label, Nothing, Page, Paging, Reply, Text};

/// Registers an agent. Its status is `PENDING`, or `ACTIVE` if the caller needs no approval.
#[operation(POST "/agents", status = 201)]
pub fn create_agent(body: &NewAgent) -> Reply<Agent>;

/// Lists the agents that the caller may read, newest first. Deleted agents are excluded.
#[operation(GET "/agents")]
pub fn list_agents(filter: &AgentFilter, paging: &Paging) -> Reply<Page<Agent>>;

/// Counts the agents that the caller may read, by status and risk. Deleted agents are excluded.
#[operation(GET "/agents/summary")]
pub fn summarise_agents() -> Reply<AgentSummary>;

/// Shows an agent with its grants.
#[operation(GET "/agents/{agent}")]
pub fn show_agent(agent: &str) -> Reply<Agent>;

/// Updates an agent. Omitted fields are unchanged.
#[operation(PATCH "/agents/{agent}")]
pub fn update_agent(agent: &str, body: &AgentPatch) -> Reply<Agent>;

/// Soft-deletes an agent, removes its grants, roles and keys, and frees its name.
#[operation(DELETE "/agents/{agent}")]
pub fn delete_agent(agent: &str) -> Reply<Nothing>;

string_enum! {
    pub enum Status {
        Active = "ACTIVE",
        Pending = "PENDING",
        Inactive = "INACTIVE",
        Suspended = "SUSPENDED",
        Throttled = "THROTTLED",
        Quarantined = "QUARANTINED",
        Terminated = "TERMINATED",
    }
}

string_enum! {
    #[derive(Default)]
    pub enum RiskLevel {
        #[default]
        Low = "low",
        Medium = "medium",
        High = "high",
        Critical = "critical",
    }
}

integer_value!(TrustLevel(i16, 0..=100), default = 50);

#[derive(Clone, Input)]
pub struct NewAgent {
    pub name: AgentName,
    pub description: Option<Text>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
    pub risk_level: Option<RiskLevel>,
    pub trust_level: Option<TrustLevel>,
    pub metadata: Option<JsonObject>,
}

/// An update to an agent. Omitted fields are unchanged. `null` clears the description, owner, team
/// or metadata.
#[derive(Clone, Default, Input)]
#[input(forbid(name = "cannot be changed; register a new agent instead"))]
pub struct AgentPatch {
    pub description: Option<Option<Text>>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
    pub risk_level: Option<RiskLevel>,
    pub trust_level: Option<TrustLevel>,
    pub metadata: Option<Option<JsonObject>>,
    pub status: Option<Status>,
}

#[derive(Clone, Default, Input)]
pub struct AgentFilter {
    pub status: Option<Status>,
    pub owner_id: Option<Label>,
    pub risk_level: Option<RiskLevel>,
    /// Text to find in the name or the description, ignoring case.
    pub q: Option<Label>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct AgentRecord {
    pub id: Uuid,
    pub tenant_id: Uuid,
    /// Always equal to `tenant_id`.
    #[cfg_attr(feature = "sqlx", sqlx(rename = "tenant_id"))]
    pub org_id: Uuid,
    pub name: String,
    pub description: Option<String>,
    pub owner_id: Option<String>,
    pub team_id: Option<Uuid>,
    /// The federation that imported the agent, if any.
    pub federation_id: Option<Uuid>,
    pub risk_level: RiskLevel,
    pub trust_level: i16,
    #[schema(value_type = Object)]
    pub metadata: Value,
    pub status: Status,
    /// Incremented by every change to the agent, its grants or its roles.
    pub version: i64,
    /// The `target` of the agent's last deployment.
    pub deploy_target: Option<String>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub deleted_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Agent {
    #[serde(flatten)]
    pub record: AgentRecord,
    /// The unexpired grants.
    pub permissions: Vec<Grant>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AgentSummary {
    pub total: i64,
    pub active: i64,
    pub quarantined: i64,
    pub terminated: i64,
    /// Agents whose risk is `high` or `critical`.
    pub high_risk: i64,
    pub by_status: BTreeMap<String, i64>,
    pub by_risk_level: BTreeMap<String, i64>,
}
