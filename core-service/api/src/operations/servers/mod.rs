//! MCP servers.

mod headers;
mod tools;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::headers::Headers;
pub use self::tools::*;
use crate::acl::OwnershipPatch;
use crate::{Label, Nothing, Page, Paging, Reply, Text, WebUrl, quoted};

/// Registers a server, private to its owner. The server is not contacted.
#[operation(POST "/servers", status = 201)]
pub fn create_server(body: &NewServer) -> Reply<McpServer>;

/// Lists the servers that the caller may read, newest first.
#[operation(GET "/servers")]
pub fn list_servers(filter: &ServerFilter, paging: &Paging) -> Reply<Page<McpServer>>;

/// Shows a server, by id or name.
#[operation(GET "/servers/{id}")]
pub fn show_server(id: &str) -> Reply<McpServer>;

/// Updates a server. Omitted fields are unchanged.
#[operation(PATCH | PUT "/servers/{id}")]
pub fn update_server(id: &str, body: &ServerPatch) -> Reply<McpServer>;

/// Deletes a server, and frees its name. If it was disabled, that no longer blocks its tools.
#[operation(DELETE "/servers/{id}")]
pub fn delete_server(id: &str) -> Reply<Nothing>;

/// Enables or disables a server. While it is disabled, every edge denies all of its tools.
#[operation(POST "/servers/{id}/toggle")]
pub fn toggle_server(id: &str, body: &ServerToggle) -> Reply<McpServer>;

/// Connects to the server and runs the MCP handshake. An unhealthy server also returns 200.
#[operation(GET "/servers/{id}/health")]
pub fn check_server_health(id: &str) -> Reply<ServerHealth>;

text_value! {
    /// A server's name. It cannot look like a UUID, since paths accept a name or an id.
    ServerName(1..=100), check = check_name, schema = { "pattern": "^[A-Za-z0-9_:-]{1,100}$" }
}

fn check_name(name: String) -> Result<String, String> {
    if Uuid::try_parse(&name).is_ok() {
        return Err("may not be shaped like a UUID".into());
    }
    match grantry_engine::ServerName::parse(&name) {
        Ok(_) => Ok(name),
        Err(rule) => Err(format!("{} is refused: {rule}", quoted(&name))),
    }
}

string_enum! {
    /// An admin's level: `team_admin` ranks below `admin`.
    pub enum AdminLevel {
        TeamAdmin = "team_admin",
        Admin = "admin",
    }
}

#[derive(Clone, Input)]
pub struct NewServer {
    pub name: ServerName,
    /// The server's Streamable HTTP endpoint.
    pub url: WebUrl,
    pub description: Option<Text>,
    /// HTTP headers to send with each sync and health check. Values are encrypted and never
    /// returned.
    pub headers: Option<Headers>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
}

/// An update to a server. Omitted fields are unchanged.
#[derive(Clone, Default, Input)]
#[input(forbid(enabled = "is set with POST /servers/{id}/toggle"))]
pub struct ServerPatch {
    /// The server's name. It cannot be changed, so only the current name is accepted.
    pub name: Option<ServerName>,
    /// The server's endpoint. Changing its scheme, host or port deletes the stored headers.
    pub url: Option<WebUrl>,
    pub description: Option<Option<Text>>,
    /// HTTP headers that replace all of the stored ones. Null deletes them.
    pub headers: Option<Option<Headers>>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
}

#[derive(Clone, Default, Input)]
pub struct ServerToggle {
    /// The new state. If omitted, the current state is inverted.
    pub enabled: Option<bool>,
}

#[derive(Clone, Default, Input)]
pub struct ServerFilter {
    /// Text to find in the name or the description, ignoring case.
    pub q: Option<Label>,
    pub enabled: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct McpServer {
    pub id: Uuid,
    /// The server's name, which prefixes its tools' names, as in `SERVER.TOOL`.
    pub name: String,
    pub url: String,
    pub description: Option<String>,
    /// The names of the stored headers. Their values are never returned.
    pub header_names: Vec<String>,
    pub enabled: bool,
    /// The level of the admin who disabled the server, if one did. Only such an admin can enable
    /// it.
    pub locked_by: Option<AdminLevel>,
    pub owner_id: Option<String>,
    pub team_id: Option<Uuid>,
    /// The federation that imported the server, if any.
    pub federation_id: Option<Uuid>,
    pub tool_count: i64,
    pub version: i64,
    pub synced_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ServerHealth {
    pub healthy: bool,
    /// Why the server is unhealthy.
    pub reason: Option<String>,
    /// The negotiated MCP protocol version.
    pub protocol_version: Option<String>,
    pub latency_ms: u64,
}
