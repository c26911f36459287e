//! Registering, editing and deleting servers.

use std::sync::Arc;

use axum::extract::State;
use grantry_api::acl::{Action, Kind};
use grantry_api::servers::{Headers, McpServer, NewServer, ServerPatch};
use grantry_api::{Nothing, Reply, Text, WebUrl, quoted};
use grantry_store::secrets::SecretKey;
use uuid::Uuid;

use super::{NamesInUse, headers, lock};
use crate::access::acl::{self, Ownership, authorize};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemRef};

pub async fn create_server(
    caller: Caller,
    State(secret_key): State<Arc<SecretKey>>,
    Body(new): Body<NewServer>,
) -> ApiResult<Reply<McpServer>> {
    let (id, name, url) = (Uuid::new_v4(), new.name.0.as_str(), new.url.0);
    let headers = new.headers.unwrap_or_default();
    let sealed = headers::seal(&headers, &secret_key, caller.db().tenant(), id, &url)?;
    let in_use = match NamesInUse::exempts(&caller) {
        true => NamesInUse::default(),
        false => NamesInUse::among(caller.db(), &[name], Some(&caller)).await?,
    };
    let mut change = caller.change().await?;
    let ownership =
        Ownership::of_new(&mut change, &caller, Kind::Server, name, new.ownership).await?;
    let statement = change.sql(
        "insert into servers (tenant_id, id, name, url, description, sealed_headers, header_names,
             owner_id, team_id)
         values ($1, $2, $3, $4, $5, $6, $7, $8, $9) on conflict do nothing",
    );
    let statement = statement.bind(id).bind(name).bind(url.as_str());
    let statement = statement.bind(new.description).bind(sealed);
    let statement = statement
        .bind(headers::names(&headers))
        .bind(&ownership.owner_id);
    if statement.bind(ownership.team_id).run().await? == 0 {
        return Err(ApiError::Conflict(format!(
            "A server named {} already exists; choose another name.",
            quoted(name)
        )));
    }
    if let Some(refusal) = in_use.refusal(name) {
        return Err(ApiError::Forbidden(refusal));
    }
    ownership.create_acl(&mut change, id).await?;
    let server = super::read_server(&mut change, id).await?;
    let event = super::audit_event(&server, "server_created", false).after(&server);
    Ok(Reply::written(server, change.commit(event).await?))
}

pub async fn update_server(
    caller: Caller,
    State(secret_key): State<Arc<SecretKey>>,
    ItemRef(server): ItemRef,
    Body(patch): Body<ServerPatch>,
) -> ApiResult<Reply<McpServer>> {
    let mut change = caller.change().await?;
    let server = authorize(&mut change, &caller, Kind::Server, &server, Action::Write).await?;
    if (patch.name).is_some_and(|name| name.0 != server.name) {
        let rule = "cannot be changed, since grants refer to its tools by this name; \
                    register a new server";
        return Err(ApiError::invalid("name", rule));
    }
    let before = super::read_server(&mut change, server.id).await?;
    let old = super::parse_url(&before)?;
    let url = patch.url.map_or_else(|| old.clone(), |WebUrl(url)| url);
    let changes_origin = url.origin() != old.origin();
    let replacement = patch.headers.map(Option::unwrap_or_default);
    let (sealed, names) = match replacement.or(changes_origin.then(Headers::default)) {
        None => (
            headers::read_sealed(&mut change, server.id).await?,
            before.header_names.clone(),
        ),
        Some(headers) => {
            let sealed = headers::seal(&headers, &secret_key, change.tenant(), server.id, &url)?;
            (sealed, headers::names(&headers))
        }
    };
    let description = match patch.description {
        None => before.description.clone(),
        Some(given) => given.map(|Text(text)| text),
    };
    acl::transfer(&mut change, &caller, &server, patch.ownership).await?;
    let statement = change.sql(
        "update servers set url = $3, description = $4, sealed_headers = $5, header_names = $6,
             version = version + 1, updated_at = clock_timestamp()
         where tenant_id = $1 and id = $2",
    );
    let statement = statement.bind(server.id).bind(url.as_str());
    let statement = statement.bind(description).bind(sealed).bind(names);
    statement.run().await?;
    let after = super::read_server(&mut change, server.id).await?;
    if after.team_id != before.team_id {
        lock::ensure_unlocked(&before, &caller, "move it to another team")?;
    }
    let event = super::audit_event(&after, "server_updated", false);
    let event = event.before(&before).after(&after);
    Ok(Reply::written(after, change.commit(event).await?))
}

pub async fn delete_server(caller: Caller, ItemRef(server): ItemRef) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let server = authorize(&mut change, &caller, Kind::Server, &server, Action::Delete).await?;
    let before = super::read_server(&mut change, server.id).await?;
    lock::ensure_unlocked(
        &before,
        &caller,
        "delete it, which would allow its tools again",
    )?;
    let statement = change.sql(
        "with tools as (delete from server_tools where tenant_id = $1 and server_id = $2)
         update servers set deleted_at = clock_timestamp(), team_id = null, sealed_headers = null
         where tenant_id = $1 and id = $2",
    );
    statement.bind(server.id).run().await?;
    acl::delete_resource_entries(&mut change, server.id).await?;
    let event = super::audit_event(&before, "server_deleted", !before.enabled);
    let revision = change.commit(event.before(&before)).await?;
    Ok(Reply::written(Nothing, revision))
}
