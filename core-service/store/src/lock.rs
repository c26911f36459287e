//! A tenant's two locks.
//!
//! The *writer lock* is an advisory lock that puts ordinary and bulk writes in order; a bulk write
//! may hold it for minutes. The *commit lock* is the tenant's row, which guards the revision and
//! the audit chain; nothing holds it for long. An urgent write takes only the second.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Chain, Contention, Db, Session};

/// Read committed, so that statements after a lock see the previous holder's writes.
pub(super) const BEGIN: &str = "begin isolation level read committed, read write";

/// How long a write waits behind this replica's other writes to its tenant.
pub(super) const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// Lets one write hold the writer lock and one wait for it. The others wait here, where they hold
/// no connection.
pub(super) struct WriterQueue(Arc<Semaphore>);

impl Default for WriterQueue {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(2)))
    }
}

impl Db {
    pub(super) async fn join_writer_queue(&self) -> sqlx::Result<OwnedSemaphorePermit> {
        let queue = Arc::clone(&self.pools().tenant(self.tenant()).writers.0);
        match tokio::time::timeout(QUEUE_TIMEOUT, queue.acquire_owned()).await {
            Ok(Ok(permit)) => Ok(permit),
            _ if self.pools().postgres_is_up().await => Err(Contention::Busy.into()),
            _ => Err(sqlx::Error::PoolTimedOut),
        }
    }
}

#[derive(sqlx::FromRow)]
pub(super) struct TenantRow {
    pub epoch: i64,
    pub revision: i64,
    /// Whether the epoch began in another instance of the database.
    pub instance_changed: bool,
    pub require_approval_for_admins: bool,
    #[sqlx(flatten)]
    pub chain: Chain,
    pub audit_backlog_time: Option<DateTime<Utc>>,
    pub time: DateTime<Utc>,
}

/// The outer query reads the clock after the lock is acquired, so events are in time order.
macro_rules! select_tenant {
    ($lock:literal) => {
        concat!(
            "select *, clock_timestamp() as time from (
                 select epoch, revision,
                     instance is distinct from database_instance() as instance_changed,
                     require_approval_for_admins, audit_seq, audit_hash, audit_seal,
                     audit_backlog_time
                 from tenants where id = $1 ",
            $lock,
            ") tenant"
        )
    };
}

impl Session {
    pub(super) async fn take_writer_lock(&mut self) -> sqlx::Result<()> {
        let lock = self.sql("select pg_advisory_xact_lock(uuid_hash_extended($1, 0))");
        lock.run().await.map(drop)
    }

    pub(super) async fn take_commit_lock(&mut self) -> sqlx::Result<TenantRow> {
        self.sql(select_tenant!("for no key update")).one().await
    }

    pub(super) async fn read_tenant(&mut self) -> sqlx::Result<TenantRow> {
        self.sql(select_tenant!("")).one().await
    }
}
