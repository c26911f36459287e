//! The policy document that the core exports.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::Reply;
use crate::agents::{RiskLevel, Status};
use crate::rules::RuleAction;

/// Exports the roles, and the agents that the caller may read, in the format of `POST /apply`.
#[operation(GET "/export")]
pub fn export_policy(options: &ExportOptions) -> Reply<ExportedPolicy>;

#[derive(Clone, Copy, Default, Input)]
pub struct ExportOptions {
    /// Export conditions, ASK and LIMIT. Otherwise a conditional ALLOW is left out, and the others
    /// read as denials.
    #[input(default)]
    pub rules: bool,
}

/// A policy document, sorted by name and without ids, so that exports of equal policies match.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ExportedPolicy {
    pub roles: Vec<ExportedRole>,
    pub agents: Vec<ExportedAgent>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ExportedRole {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The parent role's name.
    pub inherits_from: Option<String>,
    pub allowed_action_types: Vec<String>,
    pub denied_action_types: Vec<String>,
    pub scopes: Vec<String>,
    pub min_trust_level: i16,
    pub is_active: bool,
    /// The rules that the two lists cannot hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<ExportedGrant>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct ExportedAgent {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The agent's status. Omitted if active, so that applying the file never lifts a later
    /// quarantine.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
    pub risk_level: RiskLevel,
    pub trust_level: i16,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub metadata: Option<Value>,
    #[cfg_attr(feature = "sqlx", sqlx(skip))]
    pub roles: Vec<String>,
    #[cfg_attr(feature = "sqlx", sqlx(skip))]
    pub grants: Vec<ExportedGrant>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ExportedGrant {
    pub tool_name: String,
    pub action: RuleAction,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<DateTime<Utc>>,
}
