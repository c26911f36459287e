//! Sends the webhook messages that held calls have queued.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use grantry_store::secrets::SecretKey;
use grantry_store::{Db, TenantId, with_query_timeout};
use http::Method;
use http::header::RETRY_AFTER;
use serde_json::json;
use sqlx::PgPool;
use tokio::task::{AbortHandle, JoinSet};
use uuid::Uuid;

use crate::governance::held_calls::open_webhook_url;
use crate::outbound::{Outbound, OutboundResponse};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
const MAX_BACKOFF_SECONDS: i32 = 300;
/// The most delivery attempts. With the backoff, about the day for which a call is pending.
const MAX_ATTEMPTS: i32 = 300;

/// Takes the next message for longer than a delivery can last, so that no other replica sends it.
/// If this replica stops, the message becomes due again.
const CLAIM: &str = "
    update outgoing_webhook_messages m
    set attempts = attempts + 1, due_at = now() + interval '90 seconds'
    from webhooks w
    where m.tenant_id = $1 and w.tenant_id = $1 and m.id = (
        select id from outgoing_webhook_messages where tenant_id = $1 and due_at <= now()
        order by due_at limit 1 for update skip locked
    )
    returning m.id, m.text, m.attempts, w.sealed_url";

#[derive(Clone)]
pub struct WebhookSender {
    pub outbound: Outbound,
    pub secret_key: Arc<SecretKey>,
}

#[derive(sqlx::FromRow)]
struct Message {
    id: Uuid,
    text: String,
    attempts: i32,
    sealed_url: Vec<u8>,
}

impl WebhookSender {
    /// Delivers queued messages until the future is dropped. Each tenant has a task of its own, so
    /// that a slow webhook delays no other.
    pub async fn deliver(self, pool: PgPool) {
        let (mut tasks, mut running) = (JoinSet::new(), HashMap::<TenantId, AbortHandle>::new());
        loop {
            while tasks.try_join_next().is_some() {}
            running.retain(|_, task| !task.is_finished());
            let due = sqlx::query_scalar(
                "select distinct tenant_id from outgoing_webhook_messages where due_at <= now()",
            );
            let tenants: Vec<TenantId> = (with_query_timeout(due.fetch_all(&pool)).await)
                .inspect_err(|error| tracing::debug!(%error, "cannot read the webhook queue"))
                .unwrap_or_default();
            for tenant in tenants {
                let deliver = self.clone().deliver_due(Db::new(pool.clone(), tenant));
                (running.entry(tenant)).or_insert_with(|| tasks.spawn(deliver));
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn deliver_due(self, db: Db) {
        loop {
            match self.deliver_one(&db).await {
                Ok(true) => {}
                Ok(false) => return,
                Err(error) => return tracing::debug!(%error, "cannot update the webhook queue"),
            }
        }
    }

    /// Sends one message, and holds no connection meanwhile. False if nothing was sent.
    async fn deliver_one(&self, db: &Db) -> sqlx::Result<bool> {
        let mut claim = db.begin_unaudited().await?;
        let Some(message) = claim.sql(CLAIM).optional::<Message>().await? else {
            return Ok(false);
        };
        claim.commit().await?;
        let response = self.send(db.tenant(), &message).await;
        let asked_delay = response.as_ref().ok().and_then(retry_after);
        let outcome = response.and_then(|response| {
            (response.success().map(drop)).map_err(|error| anyhow!("The webhook {error}."))
        });
        let error = outcome.err().map(|error| error.to_string());
        let is_final = error.is_none() || message.attempts >= MAX_ATTEMPTS;
        if let Some(error) = &error {
            let next = if is_final {
                "giving up"
            } else {
                "will try again"
            };
            tracing::warn!(tenant_id = %db.tenant().0, "cannot tell of a held call; {next}: {error}");
        }
        let mut write = db.begin_unaudited().await?;
        let record = write
            .sql("update webhooks set last_error = $3 where tenant_id = $1 and sealed_url = $2");
        record.bind(&message.sealed_url).bind(&error).run().await?;
        let statement = write.sql(match is_final {
            true => "delete from outgoing_webhook_messages where tenant_id = $1 and id = $2",
            false => {
                "update outgoing_webhook_messages set due_at = now() + $3 * interval '1 second'
                 where tenant_id = $1 and id = $2"
            }
        });
        let backoff = 2_i32.saturating_pow(message.attempts.unsigned_abs());
        let delay = backoff
            .max(asked_delay.unwrap_or(0))
            .min(MAX_BACKOFF_SECONDS);
        statement.bind(message.id).bind(delay).run().await?;
        write.commit().await.map(|()| error.is_none())
    }

    async fn send(&self, tenant: TenantId, message: &Message) -> anyhow::Result<OutboundResponse> {
        let url = open_webhook_url(&self.secret_key, tenant, &message.sealed_url)
            .context("The webhook's URL cannot be decrypted; set it again.")?;
        let body = json!({ "text": message.text, "unfurl_links": false });
        let request = self.outbound.request(Method::POST, url).json(&body);
        (self.outbound.send(request).await).map_err(|error| anyhow!("The webhook {error}."))
    }
}

/// The seconds that a rate-limited webhook asks the sender to wait.
fn retry_after(response: &OutboundResponse) -> Option<i32> {
    let seconds = response.headers().get(RETRY_AFTER)?.to_str().ok()?;
    seconds.parse().ok()
}
