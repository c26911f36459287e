//! `GET /registry/tools`: the tool names that rules and synced servers mention.

use anyhow::Context;
use grantry_api::checks::LIST_TOOLS;
use grantry_store::Session;
use grantry_store::cache::{Entry, Loaded, Version};
use serde_json::value::to_raw_value;
use sqlx::AssertSqlSafe;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Encoded, Routes};

/// SQL for the known tool names, and the earliest expiry among their rules. The arguments are SQL
/// conditions.
fn tools_query(shows_grant: &str, shows_server: &str) -> AssertSqlSafe<String> {
    AssertSqlSafe(format!(
        r#"select coalesce(array_agg(name order by name collate "C"), '{{}}'), min(until) from (
            select name, min(expires_at) as until from (
                select tool_name as name, expires_at from rules
                where tenant_id = $1 and (expires_at is null or expires_at > statement_timestamp())
                    and (role_id is not null or {shows_grant})
                union all
                select servers.name || '.' || tool.name, null
                from servers
                join server_tools tool on tool.tenant_id = $1 and server_id = servers.id
                where servers.tenant_id = $1 and deleted_at is null and {shows_server}
            ) mentions
            where strpos(name, '*') = 0
            group by name
        ) tools"#
    ))
}

pub async fn known_tools(session: &mut Session, caller: &Caller) -> ApiResult<Loaded<Vec<String>>> {
    let visibility = VisibilityFilter::of(caller);
    let shows_server = match reads_servers(caller) {
        true => visibility.shows("servers", "'server'"),
        false => "false".into(),
    };
    let statement = session.sql(tools_query(
        &visibility.shows_agent("rules.agent_id"),
        &shows_server,
    ));
    let (value, until) = visibility.bind(statement).uncached_plan().one().await?;
    Ok(Loaded { value, until })
}

/// Every known tool in the tenant, unfiltered, for its admins.
pub async fn every_known_tool(session: &mut Session) -> sqlx::Result<Vec<String>> {
    let statement = session.sql(tools_query("true", "true")).uncached_plan();
    statement.one().await.map(|(names,)| names)
}

pub fn shows_every_tool(caller: &Caller) -> bool {
    VisibilityFilter::of(caller).sees_everything() && reads_servers(caller)
}

fn reads_servers(caller: &Caller) -> bool {
    caller.require_scope("servers-read").is_ok()
}

pub fn routes() -> Routes {
    Routes::new().route(LIST_TOOLS, list_tools)
}

async fn list_tools(caller: Caller) -> ApiResult<Encoded<Vec<String>>> {
    let db = caller.db();
    let load = async { known_tools(&mut db.read().await?, &caller).await };
    // Only the tenant's full list is cached, never one filtered for a caller.
    if !shows_every_tool(&caller) {
        let tools = to_raw_value(&load.await?.value).context("cannot encode a reply")?;
        return Ok(Encoded::new(tools));
    }
    let version = db.read().await?.sql(Version::OF_TENANT).one().await?;
    let entry = Entry::Tools(db.tenant());
    let tools = db.cache().get_or_load(entry, &version, load).await?;
    Ok(Encoded::new(tools))
}
