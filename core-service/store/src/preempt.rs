//! Terminates the transactions that block an urgent write.

use std::time::Duration;

use sqlx::PgPool;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::with_query_timeout;

/// How long an urgent write waits for a lock before its holder is terminated.
const GRACE_PERIOD: Duration = Duration::from_millis(400);
const RETRY_INTERVAL: Duration = Duration::from_millis(50);

/// Terminates the blocking backends. Skips a transaction that began recently or is committing, any
/// that is not Grantry's, and another urgent write, unless its replica has stalled in the middle of
/// it.
const TERMINATE_BLOCKERS: &str = "
    select pg_terminate_backend(holder.pid)
    from pg_stat_activity waiter
    join pg_stat_activity holder on holder.pid = any(pg_blocking_pids(waiter.pid))
    where waiter.datname = current_database() and waiter.application_name = 'grantry urgent'
        and waiter.wait_event_type = 'Lock' and waiter.xact_start < now() - $1
        and holder.usename = current_user and holder.xact_start < now() - $1
        and holder.query <> 'COMMIT'
        and case holder.application_name
            when 'grantry' then true
            when 'grantry urgent' then
                holder.state = 'idle in transaction' and holder.state_change < now() - $1
        end";

/// A task that terminates an urgent write's blockers, until it is dropped.
pub(super) struct Watchdog {
    _task: JoinSet<()>,
}

impl Watchdog {
    pub fn start(pool: PgPool) -> Self {
        let mut task = JoinSet::new();
        task.spawn(async move {
            sleep(GRACE_PERIOD).await;
            loop {
                let statement = sqlx::query(TERMINATE_BLOCKERS).bind(GRACE_PERIOD);
                match with_query_timeout(statement.fetch_all(&pool)).await {
                    Ok(terminated) if terminated.is_empty() => {}
                    Ok(_) => tracing::warn!("terminated a transaction that was blocking an urgent write"),
                    Err(error) => {
                        tracing::warn!(%error, "cannot terminate the transactions that block an urgent write")
                    }
                }
                sleep(RETRY_INTERVAL).await;
            }
        });
        Self { _task: task }
    }
}
