//! `POST /servers/{id}/toggle`.

use grantry_api::Reply;
use grantry_api::acl::{Action, Kind};
use grantry_api::servers::{McpServer, ServerToggle};

use super::lock;
use crate::access::acl::authorize;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body, ItemRef};

pub async fn toggle_server(
    caller: Caller,
    ItemRef(server): ItemRef,
    Body(toggle): Body<ServerToggle>,
) -> ApiResult<Reply<McpServer>> {
    let mut change = caller.change().await?;
    let server = authorize(&mut change, &caller, Kind::Server, &server, Action::Write).await?;
    let before = super::read_server(&mut change, server.id).await?;
    let enabled = toggle.enabled.unwrap_or(!before.enabled);
    let lock = if enabled {
        lock::ensure_unlocked(&before, &caller, "enable it")?;
        None
    } else {
        lock::current(&before).max(lock::level_of(&caller, before.team_id))
    };
    let statement = change.sql(
        "update servers set enabled = $3, locked_by = $4, version = version + 1,
             updated_at = clock_timestamp()
         where tenant_id = $1 and id = $2",
    );
    statement
        .bind(server.id)
        .bind(enabled)
        .bind(lock)
        .run()
        .await?;
    let after = super::read_server(&mut change, server.id).await?;
    let action = match enabled {
        true => "server_enabled",
        false => "server_disabled",
    };
    let event = super::audit_event(&after, action, enabled != before.enabled);
    let event = event.before(&before).after(&after);
    Ok(Reply::written(after, change.commit(event).await?))
}
