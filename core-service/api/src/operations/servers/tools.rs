//! A server's tools, and the sync that finds them.

use chrono::{DateTime, Utc};
use grantry_api_macros::operation;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::Reply;

/// Syncs the server's tools into the catalogue, and reports the changes. It grants no access.
#[operation(POST "/servers/{id}/sync")]
pub fn sync_server(id: &str) -> Reply<ServerSync>;

/// Lists the tools that the server's last sync found, sorted by name.
#[operation(GET "/servers/{id}/tools")]
pub fn list_server_tools(id: &str) -> Reply<Vec<ServerTool>>;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct ServerTool {
    /// The tool's name as the server reports it.
    pub name: String,
    /// The qualified name, `SERVER.TOOL`, to use in grants and roles.
    pub tool_name: String,
    #[cfg_attr(feature = "sqlx", sqlx(skip))]
    pub description: Option<String>,
    /// The tool's full definition from the server's `tools/list`.
    #[schema(value_type = Object)]
    pub definition: Value,
    pub first_seen: DateTime<Utc>,
    pub changed_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ServerSync {
    pub protocol_version: String,
    #[serde(flatten)]
    pub changes: ToolChanges,
    #[serde(flatten)]
    pub report: WildcardReport,
}

/// The tools that a sync changed. Each list is sorted, and all but `skipped` use `SERVER.TOOL`
/// names.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ToolChanges {
    pub new: Vec<String>,
    pub gone: Vec<String>,
    /// Tools whose definition changed in any way.
    pub changed: Vec<String>,
    /// Tools whose names are invalid once prefixed, so no edge would allow a call to them.
    pub skipped: Vec<String>,
    /// How many tools the server has now, excluding skipped ones.
    pub tool_count: usize,
}

/// The existing wildcard rules that already match the new tools.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct WildcardReport {
    pub wildcards: Vec<CoveringWildcard>,
    /// True if there were more than 500 wildcards, and only the first 500 were checked.
    pub wildcards_truncated: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct CoveringWildcard {
    pub pattern: String,
    /// The role that allows the pattern, or null for a grant.
    pub role: Option<String>,
    /// The first 100 new tools that the pattern matches.
    #[cfg_attr(feature = "sqlx", sqlx(skip))]
    pub tools: Vec<String>,
    #[cfg_attr(feature = "sqlx", sqlx(skip))]
    pub tool_count: usize,
    /// The first 100 agents that have the pattern, among those that the caller may read.
    pub agents: Vec<String>,
    pub agent_count: i64,
}
