//! MCP servers, and their tools.

mod headers;
mod health;
mod lock;
mod mcp;
mod names_in_use;
mod read;
mod sync;
mod toggle;
mod wildcards;
mod write;

use anyhow::Context;
use grantry_api::acl::Kind;
use grantry_api::servers::{
    CHECK_SERVER_HEALTH, CREATE_SERVER, DELETE_SERVER, LIST_SERVER_TOOLS, LIST_SERVERS, McpServer,
    SHOW_SERVER, SYNC_SERVER, TOGGLE_SERVER, UPDATE_SERVER,
};
use grantry_store::{Event, Session, Touched};
use url::Url;
use uuid::Uuid;

pub use self::names_in_use::NamesInUse;
use crate::outbound::Outbound;
use crate::wire::Routes;

pub fn routes(outbound: Outbound) -> Routes {
    Routes::new()
        .route(CREATE_SERVER, write::create_server)
        .route(LIST_SERVERS, read::list_servers)
        .route(SHOW_SERVER, read::show_server)
        .route(UPDATE_SERVER, write::update_server)
        .route(DELETE_SERVER, write::delete_server)
        .route(TOGGLE_SERVER, toggle::toggle_server)
        .route(SYNC_SERVER, sync::sync_server)
        .route(LIST_SERVER_TOOLS, read::list_server_tools)
        .route(CHECK_SERVER_HEALTH, health::check_server_health)
        .extension(outbound)
}

/// SQL that selects the tenant's servers. It ends in a `where` clause that can be extended.
const SERVERS: &str = "
    select *, (
        select count(*) from server_tools where tenant_id = $1 and server_id = servers.id
    ) as tool_count
    from servers where tenant_id = $1 and deleted_at is null";

pub async fn read_server(session: &mut Session, id: Uuid) -> sqlx::Result<McpServer> {
    let statement = session.sql(sqlx::AssertSqlSafe(format!("{SERVERS} and id = $2")));
    statement.bind(id).one().await
}

fn parse_url(server: &McpServer) -> anyhow::Result<Url> {
    Url::parse(&server.url).with_context(|| format!("server {} has a corrupt URL", server.id))
}

/// A tool's qualified name, `SERVER.TOOL`, as grants and roles refer to it.
fn qualified_name(server: &McpServer, tool: &str) -> String {
    format!("{}.{tool}", server.name)
}

/// A server's audit event. `changes_disabled` is whether the set of disabled servers changed.
fn audit_event(server: &McpServer, action: &'static str, changes_disabled: bool) -> Event {
    let touched = match changes_disabled {
        true => Touched::Tenant,
        false => Touched::Nothing,
    };
    Event::new(action, Kind::Server.as_str(), server.id, touched)
}
