//! `GET`, `PUT` and `DELETE /tenant/webhook`.

use std::sync::Arc;

use axum::extract::State;
use grantry_api::Reply;
use grantry_api::held_calls::{NewWebhook, Webhook};
use grantry_store::secrets::SecretKey;
use grantry_store::{Change, Event, Session, TenantId, Touched};
use url::Url;

use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

pub async fn show_webhook(caller: Caller) -> ApiResult<Reply<Webhook>> {
    Ok(Reply::read(
        read_webhook(&mut caller.db().read().await?).await?,
    ))
}

pub async fn set_webhook(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
    Body(webhook): Body<NewWebhook>,
) -> ApiResult<Reply<Webhook>> {
    let mut change = caller.change().await?;
    let url = webhook.url.0.as_str().as_bytes();
    let sealed = secret_key.seal(&webhook_row(change.tenant()), url)?;
    let statement = change.sql(
        "insert into webhooks (tenant_id, sealed_url) values ($1, $2)
         on conflict (tenant_id) do update
         set sealed_url = $2, updated_at = excluded.updated_at, last_error = null",
    );
    statement.bind(sealed).run().await?;
    commit(change, "webhook_set").await
}

pub async fn remove_webhook(caller: Caller) -> ApiResult<Reply<Webhook>> {
    let mut change = caller.change().await?;
    let statement = change.sql("delete from webhooks where tenant_id = $1");
    match statement.run().await? {
        0 => Ok(Reply::written(Webhook::default(), change.revision())),
        _ => commit(change, "webhook_removed").await,
    }
}

async fn commit(mut change: Change, action: &'static str) -> ApiResult<Reply<Webhook>> {
    let webhook = read_webhook(&mut change).await?;
    let event = Event::new(action, "tenant", change.tenant().0, Touched::Nothing);
    let revision = change.commit(event.after(&webhook)).await?;
    Ok(Reply::written(webhook, revision))
}

pub async fn read_webhook(session: &mut Session) -> sqlx::Result<Webhook> {
    let statement = session
        .sql("select true as is_set, updated_at, last_error from webhooks where tenant_id = $1");
    Ok(statement.optional().await?.unwrap_or_default())
}

/// Decrypts a webhook's URL. `None` if it was not encrypted for this tenant.
pub fn open_webhook_url(secret_key: &SecretKey, tenant: TenantId, sealed: &[u8]) -> Option<Url> {
    let url = secret_key.open(&webhook_row(tenant), sealed)?;
    str::from_utf8(&url).ok()?.parse().ok()
}

/// The associated data that ties an encrypted URL to its tenant.
fn webhook_row(tenant: TenantId) -> Vec<u8> {
    format!("webhook {}", tenant.0).into_bytes()
}
