//! Exports each tenant's audit log to external receivers, in order and at least once.

mod file;
mod service;
mod splunk;

use std::time::Duration;

use grantry_api::audit::AuditEvent;
use grantry_store::{Db, TenantId, with_query_timeout};
use serde::Serialize;
use sqlx::{AssertSqlSafe, PgPool};
use tokio::time::sleep;
use uuid::Uuid;

pub use self::file::JsonLines;
pub use self::service::AuditService;
pub use self::splunk::Splunk;
use crate::governance::audit;

const POLL_INTERVAL: Duration = Duration::from_millis(500);
const MAX_BACKOFF: Duration = Duration::from_secs(30);
/// A batch ends once its `before` and `after` states exceed this. Splunk takes 1 MB by default.
const BATCH_BYTES: i64 = 256 << 10;

pub enum Receiver {
    JsonLines(JsonLines),
    Splunk(Splunk),
    Service(AuditService),
}

#[derive(Serialize, sqlx::FromRow)]
struct ExportedEvent {
    tenant_id: Uuid,
    #[serde(flatten)]
    #[sqlx(flatten)]
    event: AuditEvent,
}

impl Receiver {
    /// The key under which this receiver's cursors are stored.
    fn name(&self) -> &'static str {
        match self {
            Self::JsonLines(_) => "json_lines",
            Self::Splunk(_) => "splunk",
            Self::Service(_) => "audit_service",
        }
    }

    fn batch_size(&self) -> i64 {
        match self {
            Self::JsonLines(_) | Self::Splunk(_) => 500,
            Self::Service(_) => 1,
        }
    }

    async fn send(&self, events: &[ExportedEvent]) -> anyhow::Result<()> {
        match self {
            Self::JsonLines(file) => file.append(events).await,
            Self::Splunk(splunk) => splunk.send(events).await,
            Self::Service(service) => service.send(events).await,
        }
    }

    /// Exports events in a loop, until the future is dropped.
    pub(crate) async fn export(self, pool: PgPool) {
        let mut backoff = POLL_INTERVAL;
        loop {
            match self.export_round(&pool).await {
                Ok(true) => backoff = POLL_INTERVAL,
                Ok(false) => sleep(POLL_INTERVAL).await,
                Err(error) => {
                    let receiver = self.name();
                    tracing::warn!(receiver, "cannot export the audit log yet: {error:#}");
                    sleep(backoff).await;
                    backoff = (backoff * 2).min(MAX_BACKOFF);
                }
            }
        }
    }

    /// Sends at most one batch per tenant, so that none starves another. True if any was sent.
    async fn export_round(&self, pool: &PgPool) -> anyhow::Result<bool> {
        let behind = sqlx::query_scalar(
            "select id from tenants where audit_seq > coalesce(
                 (select seq from audit_exports where tenant_id = tenants.id and receiver = $1), 0
             )",
        );
        let tenants: Vec<TenantId> =
            with_query_timeout(behind.bind(self.name()).fetch_all(pool)).await?;
        let (mut sent, mut failure) = (false, None);
        for tenant in tenants {
            match self.export_batch(&Db::new(pool.clone(), tenant)).await {
                Ok(advanced) => sent |= advanced,
                Err(error) => failure = Some(error.context(format!("for tenant {}", tenant.0))),
            }
        }
        failure.filter(|_| !sent).map_or(Ok(sent), Err)
    }

    /// Sends a tenant's next batch. The cursor's row stays locked meanwhile, so that replicas take
    /// turns and preserve the order.
    async fn export_batch(&self, db: &Db) -> anyhow::Result<bool> {
        let mut transaction = db.begin_unaudited().await?;
        let start = transaction.sql(
            "insert into audit_exports (tenant_id, receiver) select $1, $2
             where not exists (select from audit_exports where tenant_id = $1 and receiver = $2)
             on conflict do nothing",
        );
        start.bind(self.name()).run().await?;
        let cursor = transaction.sql(
            "select seq from audit_exports where tenant_id = $1 and receiver = $2
             for update skip locked",
        );
        let Some((cursor,)) = cursor.bind(self.name()).optional::<(i64,)>().await? else {
            return Ok(false);
        };
        let batch = transaction.sql(AssertSqlSafe(format!(
            "select tenant_id, {} from (
                 select *, sum(octet_length(concat(before, after)))
                     over (order by seq rows between unbounded preceding and 1 preceding) as bytes
                 from audit_events where tenant_id = $1 and seq > $2 order by seq limit $3
             ) next where coalesce(bytes, 0) < {BATCH_BYTES} order by seq",
            audit::EVENT_COLUMNS
        )));
        let events: Vec<ExportedEvent> = batch.bind(cursor).bind(self.batch_size()).all().await?;
        let Some(last) = events.last() else {
            return Ok(false);
        };
        self.send(&events).await?;
        let advance = transaction
            .sql("update audit_exports set seq = $3 where tenant_id = $1 and receiver = $2");
        advance.bind(self.name()).bind(last.event.seq).run().await?;
        transaction.commit().await?;
        Ok(true)
    }
}

/// Serializes objects as JSON Lines.
fn to_json_lines<T: Serialize>(
    objects: impl IntoIterator<Item = T>,
) -> serde_json::Result<Vec<u8>> {
    let mut text = Vec::new();
    for object in objects {
        serde_json::to_writer(&mut text, &object)?;
        text.push(b'\n');
    }
    Ok(text)
}
