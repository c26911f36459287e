//! Agent roles: named sets of allowed and denied tool patterns.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use grantry_engine::ToolPattern;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::agents::{Status, TrustLevel};
use crate::rules::{NewRule, Rule, RuleAction};
use crate::{Flat, Label, Text};

/// Creates a role.
#[operation(POST "/enforce/roles", status = 201)]
pub fn create_role(body: &NewRole) -> Flat<OneRole>;

/// Lists roles, newest first.
#[operation(GET "/enforce/roles")]
pub fn list_roles(filter: &RoleFilter) -> Flat<Roles>;

/// Counts roles and assignments.
#[operation(GET "/enforce/roles/stats")]
pub fn role_stats() -> Flat<RoleStats>;

/// Shows a role, by id or name.
#[operation(GET "/enforce/roles/{id}")]
pub fn show_role(id: &str) -> Flat<OneRole>;

/// Updates a role. Omitted fields are unchanged; `add` and `remove` edit single list entries.
#[operation(PUT "/enforce/roles/{id}")]
pub fn update_role(id: &str, body: &RolePatch) -> Flat<OneRole>;

/// Deletes a role and its assignments, and frees its name.
#[operation(DELETE "/enforce/roles/{id}")]
pub fn delete_role(id: &str) -> Flat<DeletedRole>;

/// Lists the agents that the role is assigned to, most recently assigned first.
#[operation(GET "/enforce/roles/{id}/agents")]
pub fn list_role_agents(id: &str) -> Flat<RoleAgents>;

/// Assigns the role to an agent. Idempotent.
#[operation(POST "/enforce/roles/{id}/assign")]
pub fn assign_role(id: &str, body: &Assignee) -> Flat<Assignment>;

/// Unassigns the role from an agent. Idempotent.
#[operation(POST "/enforce/roles/{id}/unassign")]
pub fn unassign_role(id: &str, body: &Assignee) -> Flat<Assignment>;

pub const MAX_ROLES_PER_AGENT: usize = 256;
/// The limit on a role's rules, including its allowed and denied patterns.
pub const MAX_PATTERNS: usize = 1_000;
pub const MAX_LABELS: usize = 100;

text_value!(RoleName(1..=255), check = check_role_name);

fn check_role_name(name: String) -> Result<String, String> {
    match name == "stats" || Uuid::try_parse(&name).is_ok() || name.trim() != name {
        true => Err("may not be 'stats', be shaped like a UUID, or have spaces around it".into()),
        false => Ok(name),
    }
}

#[derive(Clone, Input)]
pub struct NewRole {
    pub name: RoleName,
    #[input(flatten)]
    pub fields: RoleFields,
    /// All of the role's rules that its two lists cannot hold.
    #[input(max_items = MAX_PATTERNS, indexed)]
    pub rules: Option<Vec<NewRule>>,
}

/// An update to a role. Omitted fields are unchanged, and `null` clears the description or the
/// parent. Read-only fields are ignored, so that a client can send back a role that it has read.
#[derive(Clone, Default, Input)]
#[input(ignore(role_id, agent_count, rules_digest, etag))]
pub struct RolePatch {
    pub name: Option<RoleName>,
    #[input(flatten)]
    pub fields: RoleFields,
    /// Entries to add to the role's lists. Existing entries are kept.
    pub add: Option<RoleLists>,
    /// Entries to remove from the lists before any are added. Each must be present.
    pub remove: Option<RoleLists>,
    /// Rules to add. Each replaces a rule with the same pattern, action and condition.
    #[input(max_items = MAX_PATTERNS, indexed)]
    pub add_rules: Option<Vec<NewRule>>,
    /// The ids of rules to remove before any are added. Each must be present.
    #[input(max_items = MAX_PATTERNS)]
    pub remove_rules: Option<Vec<Uuid>>,
}

impl From<NewRole> for RolePatch {
    fn from(
        NewRole {
            name,
            fields,
            rules,
        }: NewRole,
    ) -> Self {
        Self {
            name: Some(name),
            fields,
            add_rules: rules,
            ..Self::default()
        }
    }
}

#[derive(Clone, Default, Input)]
pub struct RoleFields {
    pub description: Option<Option<Text>>,
    #[input(flatten)]
    pub lists: RoleLists,
    pub min_trust_level: Option<TrustLevel>,
    /// The parent role's id or name.
    pub inherits_from: Option<Option<String>>,
    pub is_active: Option<bool>,
}

#[derive(Clone, Default, Input)]
pub struct RoleLists {
    #[input(max_items = MAX_PATTERNS)]
    pub allowed_action_types: Option<Vec<ToolPattern>>,
    #[input(max_items = MAX_PATTERNS)]
    pub denied_action_types: Option<Vec<ToolPattern>>,
    /// Edge labels. If there are any, the role allows tools only on an edge that has one of them.
    #[input(max_items = MAX_LABELS)]
    pub scopes: Option<Vec<Label>>,
}

#[derive(Clone, Default, Input)]
pub struct RoleFilter {
    /// Only the roles assigned to the agent with this id or name.
    pub agent_id: Option<String>,
}

#[derive(Clone, Input)]
pub struct Assignee {
    /// The agent's id or name.
    pub agent_id: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Role {
    #[cfg_attr(feature = "sqlx", sqlx(rename = "id"))]
    pub role_id: Uuid,
    pub name: String,
    pub description: Option<String>,
    #[cfg_attr(feature = "sqlx", sqlx(rename = "allowed"))]
    pub allowed_action_types: Vec<String>,
    #[cfg_attr(feature = "sqlx", sqlx(rename = "denied"))]
    pub denied_action_types: Vec<String>,
    pub scopes: Vec<String>,
    pub min_trust_level: i16,
    #[cfg_attr(feature = "sqlx", sqlx(rename = "parent_id"))]
    pub inherits_from: Option<Uuid>,
    pub is_active: bool,
    /// How many agents the role is assigned to.
    pub agent_count: i64,
    /// Present if the role has rules that its two lists cannot hold. It changes when they do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub rules_digest: Option<String>,
}

/// A role with the values that `POST /enforce/roles` gives to omitted fields.
impl Default for Role {
    fn default() -> Self {
        Self {
            role_id: Uuid::nil(),
            name: String::new(),
            description: None,
            allowed_action_types: Vec::new(),
            denied_action_types: Vec::new(),
            scopes: Vec::new(),
            min_trust_level: 0,
            inherits_from: None,
            is_active: true,
            agent_count: 0,
            rules_digest: None,
        }
    }
}

impl Role {
    /// Takes out of the denied list the patterns that only stand in for other `rules`, which are
    /// all of this role's.
    pub fn drop_stand_ins(&mut self, rules: &[Rule]) {
        let denials = rules
            .iter()
            .filter(|rule| rule.action == RuleAction::Deny && rule.is_listed());
        self.denied_action_types = denials.map(|rule| rule.tool_name.clone()).collect();
    }

    pub fn patterns(&self) -> impl Iterator<Item = &String> {
        (self.allowed_action_types.iter()).chain(&self.denied_action_types)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct OneRole {
    pub role: Role,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Roles {
    pub roles: Vec<Role>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeletedRole {
    pub role_id: Uuid,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct RoleStats {
    pub total_roles: i64,
    pub active_roles: i64,
    pub total_assignments: i64,
    pub agents_with_roles: i64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct RoleAgents {
    pub agents: Vec<RoleAgent>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct RoleAgent {
    pub agent_id: Uuid,
    /// Always equal to `agent_id`.
    pub id: Uuid,
    pub name: String,
    pub status: Status,
    pub trust_level: i16,
    pub assigned_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Assignment {
    pub role_id: Uuid,
    pub agent_id: Uuid,
    pub assigned: bool,
}
