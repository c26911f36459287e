//! How long decisions are kept, and the purge that enforces it.

use std::str::FromStr;
use std::time::Duration;

use chrono::TimeDelta;
use grantry_api::decisions::Days;
use grantry_api::input::Field;
use grantry_store::{Db, SettingError, TenantId, with_query_timeout};
use sqlx::{AssertSqlSafe, PgPool};

const PURGE_INTERVAL: Duration = Duration::from_secs(300);
/// The most rows deleted in one transaction, which keeps each one short.
const ROWS_PER_DELETE: u32 = 5000;

/// A number of days to look back: how long the log is kept, or how much of it to read.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Retention {
    pub(super) days: u16,
}

impl Default for Retention {
    fn default() -> Self {
        Days::default().into()
    }
}

impl From<Days> for Retention {
    fn from(Days(days): Days) -> Self {
        Self { days }
    }
}

impl FromStr for Retention {
    type Err = anyhow::Error;

    fn from_str(days: &str) -> anyhow::Result<Self> {
        Days::parse(days.into())
            .map(Self::from)
            .map_err(|rule| SettingError::invalid("GRANTRY_DECISION_DAYS", rule).into())
    }
}

impl Retention {
    pub(super) fn span(self) -> TimeDelta {
        TimeDelta::days(self.days.into())
    }

    /// Purges expired rows at start-up and then periodically, until the future is dropped.
    pub(crate) async fn enforce(self, pool: PgPool) {
        loop {
            for (table, time) in [("decisions", "time"), ("decision_batches", "received_at")] {
                match self.purge(&pool, table, time).await {
                    Ok(0) => {}
                    Ok(rows) => tracing::info!(table, rows, "purged the decision log"),
                    Err(error) => tracing::warn!(table, %error, "cannot purge the decision log"),
                }
            }
            tokio::time::sleep(PURGE_INTERVAL).await;
        }
    }

    async fn purge(
        self,
        pool: &PgPool,
        table: &'static str,
        time: &'static str,
    ) -> sqlx::Result<u64> {
        let with_expired_rows = sqlx::query_scalar(AssertSqlSafe(format!(
            "select id from tenants
             where (select min({time}) from {table} where tenant_id = tenants.id) < now() - $1"
        )));
        let tenants: Vec<TenantId> =
            with_query_timeout(with_expired_rows.bind(self.span()).fetch_all(pool)).await?;
        // Skipping locked rows lets replicas share the work, and never wait for each other.
        let delete = format!(
            "delete from {table} where ctid = any(array(
                 select ctid from {table} where tenant_id = $1 and {time} < now() - $2
                 order by {time} limit {ROWS_PER_DELETE} for update skip locked
             ))"
        );
        let mut purged = 0;
        for tenant in tenants {
            let db = Db::new(pool.clone(), tenant);
            loop {
                let mut write = db.begin_unaudited().await?;
                let statement = write.sql(AssertSqlSafe(delete.as_str()));
                let rows = statement.bind(self.span()).run().await?;
                write.commit().await?;
                purged += rows;
                if rows < ROWS_PER_DELETE.into() {
                    break;
                }
            }
        }
        Ok(purged)
    }
}
