//! Listing, revealing and revoking virtual keys, under `/rbac/keys`.

use std::sync::Arc;

use anyhow::Context;
use axum::extract::State;
use grantry_api::virtual_keys::{KeyFilter, RevealedKey, VirtualKey, VirtualKeyStatus};
use grantry_api::{Page, Paging, Reply};
use grantry_store::secrets::SecretKey;

use super::LiteLlm;
use super::model::{self, KEYS, StoredKey};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiError, ApiResult, ItemId, Params};

pub async fn list_virtual_keys(
    caller: Caller,
    _: LiteLlm,
    Params((filter, paging)): Params<(KeyFilter, Paging)>,
) -> ApiResult<Reply<Page<VirtualKey>>> {
    let query = format!(
        "select * from ({KEYS}) keys
         where ($2 is null or scope_type = $2) and ($3 is null or scope_id = $3)
             and ($4 is null or team_id = $4) and ($5 is null or shown_status = $5)"
    );
    let page = load_page(
        paging,
        caller.db(),
        &query,
        "created_at desc, id",
        |statement| {
            let statement = statement.bind(filter.scope_type).bind(filter.scope_id);
            statement.bind(filter.team_id).bind(filter.status)
        },
    );
    Ok(Reply::read(page.await?))
}

pub async fn reveal_virtual_key(
    caller: Caller,
    _: LiteLlm,
    State(secret_key): State<Arc<SecretKey>>,
    ItemId(id): ItemId,
) -> ApiResult<Reply<RevealedKey>> {
    let mut change = caller.change().await?;
    let key = StoredKey::get(&mut change, id).await?.key;
    if key.status != VirtualKeyStatus::Active {
        let rule = "Only an active key can be revealed; GET /rbac/keys shows this one's status.";
        return Err(ApiError::Conflict(rule.into()));
    }
    let statement =
        change.sql("select sealed_key from virtual_keys where tenant_id = $1 and id = $2");
    let (sealed,): (Vec<u8>,) = statement.bind(id).one().await?;
    let associated_data = model::associated_data(&key, change.tenant());
    let opened = secret_key.open(&associated_data, &sealed);
    let opened = opened.and_then(|bytes| String::from_utf8(bytes).ok());
    let key_value = opened.context("cannot decrypt a virtual key with SECRET_KEY")?;
    change
        .commit(model::audit_event(&key, "virtual_key_revealed"))
        .await?;
    Ok(Reply::read(RevealedKey { key, key_value }))
}

pub async fn revoke_virtual_key(
    caller: Caller,
    _: LiteLlm,
    ItemId(id): ItemId,
) -> ApiResult<Reply<VirtualKey>> {
    let mut change = caller.change().await?;
    let before = StoredKey::get(&mut change, id).await?.key;
    let statement = change.sql(
        "update virtual_keys
         set status = 'revoking', revoke_reason = 'admin', due_at = coalesce(due_at, now())
         where tenant_id = $1 and id = $2 and status in ('minting', 'active')",
    );
    let revoked = statement.bind(id).run().await? > 0;
    let after = StoredKey::get(&mut change, id).await?.key;
    if !revoked {
        return Ok(Reply::written(after, change.revision()));
    }
    let event = model::audit_event(&after, "virtual_key_revocation_requested");
    let revision = change.commit(event.before(&before)).await?;
    Ok(Reply::written(after, revision))
}
