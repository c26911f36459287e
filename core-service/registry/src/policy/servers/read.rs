//! Reading servers, and the tools that their last sync found.

use grantry_api::acl::{Action, Kind};
use grantry_api::servers::{McpServer, ServerFilter, ServerTool};
use grantry_api::{Page, Paging, Reply};
use serde_json::Value;

use super::SERVERS;
use crate::access::acl::{VisibilityFilter, authorize};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiResult, ItemRef, Params};

pub async fn list_servers(
    caller: Caller,
    Params((filter, paging)): Params<(ServerFilter, Paging)>,
) -> ApiResult<Reply<Page<McpServer>>> {
    let visibility = VisibilityFilter::of(&caller);
    let query = format!(
        "{SERVERS} and {}
             and ($6 is null or strpos(lower(name), lower($6)) > 0
                 or strpos(lower(description), lower($6)) > 0)
             and ($7 is null or enabled = $7)",
        visibility.shows("servers", "'server'")
    );
    let page = load_page(
        paging,
        caller.db(),
        &query,
        "created_at desc, id",
        |statement| {
            visibility
                .bind(statement)
                .bind(&filter.q)
                .bind(filter.enabled)
        },
    );
    Ok(Reply::read(page.await?))
}

pub async fn show_server(caller: Caller, ItemRef(server): ItemRef) -> ApiResult<Reply<McpServer>> {
    let mut view = caller.db().view().await?;
    let server = authorize(&mut view, &caller, Kind::Server, &server, Action::Read).await?;
    Ok(Reply::read(super::read_server(&mut view, server.id).await?))
}

pub async fn list_server_tools(
    caller: Caller,
    ItemRef(server): ItemRef,
) -> ApiResult<Reply<Vec<ServerTool>>> {
    let mut view = caller.db().view().await?;
    let server = authorize(&mut view, &caller, Kind::Server, &server, Action::Read).await?;
    let statement = view.sql(
        "select *, $3 || '.' || name as tool_name from server_tools
         where tenant_id = $1 and server_id = $2 order by name",
    );
    let mut tools: Vec<ServerTool> = statement.bind(server.id).bind(server.name).all().await?;
    // Extracted here because Postgres's JSON operators fail on an escaped NUL.
    for tool in &mut tools {
        let description = tool.definition.get("description");
        tool.description = description.and_then(Value::as_str).map(str::to_owned);
    }
    Ok(Reply::read(tools))
}
