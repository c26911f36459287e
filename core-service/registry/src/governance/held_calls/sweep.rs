//! Background work: expires held calls, cancels approvals from earlier epochs, and erases old
//! arguments.

use std::sync::Arc;
use std::time::Duration;

use grantry_store::{Actor, Change, Db, Event, TenantId, Touched, WriteMode, with_query_timeout};
use sqlx::{AssertSqlSafe, PgPool};
use uuid::Uuid;

use super::HeldCalls;
use super::model::{self, ARGUMENTS_TIME, PENDING_TIME};
use super::notify::Occasion;
use crate::access::gate::Gate;

/// The time between sweeps, which also bounds a waiter's delay from a lost notification.
const INTERVAL: Duration = Duration::from_secs(1);
/// The most calls settled in one transaction, which keeps the commit lock short.
const CALLS_PER_CHANGE: u32 = 25;
const ROWS_PER_ERASURE: u32 = 1000;

/// SQL for the open calls that can no longer be used as they are. Those that are not `is_over` have
/// an approval from an earlier epoch.
const UNSETTLED: &str = "(
    select h.tenant_id, h.id, h.agent_id, is_over
    from held_calls h
    join tenants t on t.id = h.tenant_id
    join agents a on a.tenant_id = h.tenant_id and a.id = h.agent_id,
    lateral (select h.expires_at <= statement_timestamp() or a.deleted_at is not null) over_(is_over)
    where h.status in ('pending', 'approved') and (is_over or h.status = 'approved'
        and (h.approval_epoch <> t.epoch or t.instance is distinct from database_instance()))
) unsettled";

impl HeldCalls {
    /// Sweeps periodically, until the future is dropped.
    pub async fn sweep(self: Arc<Self>, gate: Gate) {
        let waking = async {
            loop {
                tokio::time::sleep(INTERVAL).await;
                if let Err(error) = self.waiters.poll(gate.pool()).await {
                    tracing::debug!(%error, "cannot poll for decided calls");
                }
            }
        };
        let settling = async {
            loop {
                if let Err(error) = self.settle_all(&gate).await {
                    tracing::debug!(%error, "cannot expire held calls yet");
                }
                if let Err(error) = erase_old_arguments(gate.pool()).await {
                    tracing::debug!(%error, "cannot erase old arguments yet");
                }
                tokio::time::sleep(INTERVAL).await;
            }
        };
        tokio::join!(waking, settling);
    }

    async fn settle_all(&self, gate: &Gate) -> sqlx::Result<()> {
        let query = AssertSqlSafe(format!("select distinct tenant_id from {UNSETTLED}"));
        let tenants: Vec<TenantId> =
            with_query_timeout(sqlx::query_scalar(query).fetch_all(gate.pool())).await?;
        for tenant in tenants {
            if let Err(error) = self.settle(&gate.db(tenant)).await {
                tracing::warn!(tenant_id = %tenant.0, "cannot expire held calls: {error:#}");
            }
        }
        Ok(())
    }

    async fn settle(&self, db: &Db) -> anyhow::Result<()> {
        loop {
            let system = Actor::new("system", None);
            let mut change =
                (db.change_as(WriteMode::Login, system, self.secret_key.audit)).await?;
            let statement = change.sql(AssertSqlSafe(format!(
                "select id, agent_id, is_over from {UNSETTLED} where tenant_id = $1
                 limit {CALLS_PER_CHANGE}"
            )));
            let calls: Vec<(Uuid, Uuid, bool)> = statement.all().await?;
            let mut events = Vec::new();
            for (id, agent, is_over) in calls {
                events.push(
                    match !is_over && model::has_room(&mut change, agent).await? {
                        true => self.reopen(&mut change, id).await?,
                        false => expire(&mut change, id).await?,
                    },
                );
            }
            let Some(last) = events.pop() else {
                return Ok(());
            };
            events.into_iter().for_each(|event| change.record(event));
            change.commit(last).await?;
        }
    }

    /// Makes a call pending again, because its approval is from an earlier epoch. The database may
    /// have lost the record that the approval was used.
    pub(super) async fn reopen(&self, change: &mut Change, id: Uuid) -> sqlx::Result<Event> {
        let statement = change.sql(
            "update held_calls set status = 'pending', decided_by = null, decided_at = null,
                 reason = null, approval_epoch = null,
                 expires_at = greatest(expires_at, created_at + $3)
             where tenant_id = $1 and id = $2",
        );
        statement.bind(id).bind(PENDING_TIME).run().await?;
        let call = model::load(change, id).await?;
        (self.notifier.queue(change, &call, Occasion::Reopened)).await?;
        Ok(model::event("held_call_reopened", &call, Touched::Nothing))
    }
}

async fn expire(change: &mut Change, id: Uuid) -> sqlx::Result<Event> {
    let statement = change.sql(
        "update held_calls set status = 'expired',
             expires_at = least(expires_at, statement_timestamp())
         where tenant_id = $1 and id = $2",
    );
    statement.bind(id).run().await?;
    let call = model::load(change, id).await?;
    Ok(model::event("held_call_expired", &call, Touched::Nothing))
}

async fn erase_old_arguments(pool: &PgPool) -> sqlx::Result<()> {
    let query = sqlx::query_scalar(
        "select distinct tenant_id from held_calls
         where sealed_arguments is not null and created_at < now() - $1",
    );
    let tenants: Vec<TenantId> =
        with_query_timeout(query.bind(ARGUMENTS_TIME).fetch_all(pool)).await?;
    for tenant in tenants {
        let mut write = Db::new(pool.clone(), tenant).begin_unaudited().await?;
        let statement = write.sql(AssertSqlSafe(format!(
            "update held_calls set sealed_arguments = null where tenant_id = $1 and id in (
                 select id from held_calls
                 where tenant_id = $1 and sealed_arguments is not null and created_at < now() - $2
                 limit {ROWS_PER_ERASURE} for update skip locked
             )"
        )));
        statement.bind(ARGUMENTS_TIME).run().await?;
        write.commit().await?;
    }
    Ok(())
}
