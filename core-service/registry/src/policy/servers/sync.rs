//! `POST /servers/{id}/sync`.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Context;
use axum::Extension;
use axum::extract::State;
use grantry_api::acl::{Action, Kind};
use grantry_api::servers::{McpServer, ServerSync, ToolChanges};
use grantry_api::{Reference, Reply};
use grantry_engine::ToolName;
use grantry_store::secrets::SecretKey;
use grantry_store::{Change, Session};
use serde_json::Value;

use super::headers;
use super::mcp::{Client, Tools};
use super::wildcards::Candidates;
use crate::access::acl::authorize;
use crate::access::gate::Caller;
use crate::outbound::Outbound;
use crate::wire::{ApiError, ApiResult, ItemRef};

const MAX_SKIPPED_NAME_SHOWN: usize = 160;

pub async fn sync_server(
    caller: Caller,
    State(secret_key): State<Arc<SecretKey>>,
    Extension(outbound): Extension<Outbound>,
    ItemRef(server): ItemRef,
) -> ApiResult<Reply<ServerSync>> {
    let mut view = caller.db().view().await?;
    let before_sync = authorize_sync(&mut view, &caller, &server).await?;
    let headers = headers::open(&mut view, &secret_key, &before_sync).await?;
    drop(view);
    let client = Client::new(outbound, super::parse_url(&before_sync)?, headers);
    let (protocol_version, tools) = client.list_tools().await?;
    // Read before the lock is taken, so that no revocation waits for a report.
    let candidates = Candidates::read(&caller, &super::qualified_name(&before_sync, "")).await?;

    let mut change = caller.change().await?;
    let server = authorize_sync(&mut change, &caller, &before_sync.id.into()).await?;
    if server.url != before_sync.url {
        let conflict = "The server's URL changed while its tools were read; sync it again.";
        return Err(ApiError::Conflict(conflict.into()));
    }
    let changes = store_tools(&mut change, &server, tools).await?;
    let event = super::audit_event(&server, "server_synced", false).after(&changes);
    let revision = change.commit(event).await?;

    let new = changes.new.clone();
    let report = tokio::task::spawn_blocking(move || candidates.covering(&new)).await;
    let synced = ServerSync {
        protocol_version: protocol_version.into(),
        changes,
        report: report.context("cannot match wildcards")?,
    };
    Ok(Reply::written(synced, revision))
}

async fn authorize_sync(
    session: &mut Session,
    caller: &Caller,
    server: &Reference,
) -> ApiResult<McpServer> {
    let server = authorize(session, caller, Kind::Server, server, Action::Write).await?;
    server.ensure(caller, Action::Use)?;
    Ok(super::read_server(session, server.id).await?)
}

/// Replaces the stored tools of `server`, and returns what changed.
async fn store_tools(
    change: &mut Change,
    server: &McpServer,
    tools: Tools,
) -> sqlx::Result<ToolChanges> {
    let statement = change.sql(
        "select name, definition::text from server_tools where tenant_id = $1 and server_id = $2",
    );
    let known: Vec<(String, String)> = statement.bind(server.id).all().await?;
    let mut known = BTreeMap::from_iter(known);
    let mut changes = ToolChanges::default();
    let (mut names, mut definitions) = (Vec::new(), Vec::new());
    for (name, definition) in tools {
        let qualified = super::qualified_name(server, &name);
        if name.is_empty() || ToolName::parse(&qualified).is_err() {
            let shown = name.escape_debug().take(MAX_SKIPPED_NAME_SHOWN);
            changes.skipped.push(shown.collect());
            continue;
        }
        changes.tool_count += 1;
        match known.remove(&name) {
            None => changes.new.push(qualified),
            Some(stored) if is_same_json(&stored, &definition) => continue,
            Some(_) => changes.changed.push(qualified),
        }
        names.push(name);
        definitions.push(definition);
    }
    let gone: Vec<String> = known.into_keys().collect();
    changes.gone = gone
        .iter()
        .map(|name| super::qualified_name(server, name))
        .collect();
    let statement = change.sql(
        "with gone as (
             delete from server_tools where tenant_id = $1 and server_id = $2 and name = any($3)
         ), found as (
             insert into server_tools (tenant_id, server_id, name, definition)
             select $1, $2, name, definition::json from unnest($4, $5) as given (name, definition)
             on conflict (tenant_id, server_id, name)
                 do update set definition = excluded.definition, changed_at = clock_timestamp()
         )
         update servers set synced_at = clock_timestamp() where tenant_id = $1 and id = $2",
    );
    let statement = statement.bind(server.id).bind(gone);
    statement.bind(names).bind(definitions).run().await?;
    Ok(changes)
}

/// Compares JSON regardless of key order, which some servers do not keep stable.
fn is_same_json(one: &str, other: &str) -> bool {
    let parse = |text| serde_json::from_str::<Value>(text).ok();
    one == other || parse(one) == parse(other)
}
