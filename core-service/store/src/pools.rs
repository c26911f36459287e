//! One connection pool for each kind of work, so that no kind can starve another.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::join_all;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, PgPool};
use tokio::time::Instant;

use super::TenantId;
use super::deadline::with_timeout;
use super::epoch::HighWaterMark;
use super::lock::WriterQueue;

/// How long a pool may give no connection before Postgres is probed.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(3);
const PROBE_TIMEOUT: Duration = Duration::from_secs(1);

/// - Postgres cancels a statement just before the core gives up on it, so a slow statement is not
///   mistaken for a hung server, and does not keep its locks.
/// - JIT compilation takes longer than running any of our queries.
/// - With `synchronous_commit` off, a crash would lose acknowledged writes.
const SESSION_SETTINGS: &str = "
    set default_transaction_read_only = on; set statement_timeout = '9s'; set jit = off;
    select set_config('synchronous_commit', 'local', false)
    where current_setting('synchronous_commit') = 'off'";
/// A plan that was cached for one agent can take minutes for 100,000.
const REPORT_SETTINGS: &str = "set plan_cache_mode = force_custom_plan";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PoolKind {
    General,
    /// Queries whose cost grows with the tenant's data, and bulk writes.
    Reports,
    /// Heartbeats, snapshots and confirmations.
    Edges,
    /// Writes that take access away.
    Urgent,
    /// Credential look-ups and probes.
    Auth,
}

impl PoolKind {
    /// How long a request waits for a connection while Postgres is up.
    fn max_wait(self) -> Duration {
        Duration::from_secs(if self == Self::Reports { 30 } else { 6 })
    }

    fn connect(self, options: PgConnectOptions) -> PgPool {
        // Urgent and Auth keep a connection open, in case Postgres runs out of them.
        let (name, min, max) = match self {
            Self::General => ("grantry", 0, 7),
            Self::Reports => ("grantry", 0, 3),
            Self::Edges => ("grantry", 0, 5),
            Self::Urgent => ("grantry urgent", 1, 2),
            Self::Auth => ("grantry", 1, 3),
        };
        PgPoolOptions::new()
            .min_connections(min)
            .max_connections(max)
            .acquire_timeout(ACQUIRE_TIMEOUT)
            // The pool's own check on release has no timeout, so a hung connection would stay in
            // the pool.
            .after_release(|connection, _| {
                let ping = with_timeout(ACQUIRE_TIMEOUT, connection.ping());
                Box::pin(async move { ping.await.map(|()| true) })
            })
            .after_connect(move |connection, _| {
                Box::pin(async move {
                    sqlx::raw_sql(SESSION_SETTINGS)
                        .execute(&mut *connection)
                        .await?;
                    if self == Self::Reports {
                        sqlx::raw_sql(REPORT_SETTINGS).execute(connection).await?;
                    }
                    Ok(())
                })
            })
            .connect_lazy_with(options.application_name(name))
    }
}

/// Why a request failed although Postgres is up. It travels inside an [`sqlx::Error`].
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Contention {
    #[error("no connection or lock became free in time")]
    Busy,
    #[error("the transaction was terminated before it committed")]
    Interrupted,
}

impl Contention {
    pub fn of(error: &sqlx::Error) -> Option<Self> {
        const QUERY_CANCELED: &str = "57014";
        match error {
            sqlx::Error::Io(error) => error.get_ref()?.downcast_ref().copied(),
            sqlx::Error::Database(error) => (error.code()? == QUERY_CANCELED).then_some(Self::Busy),
            _ => None,
        }
    }
}

impl From<Contention> for sqlx::Error {
    fn from(contention: Contention) -> Self {
        Self::Io(io::Error::other(contention))
    }
}

/// One connection pool for each [`PoolKind`]. Connections are read-only unless a transaction begins
/// with `read write`, as a `Change` does.
#[derive(Clone)]
pub struct Pools(Arc<Shared>);

struct Shared {
    general: PgPool,
    reports: PgPool,
    edges: PgPool,
    urgent: PgPool,
    auth: PgPool,
    tenants: Mutex<HashMap<TenantId, Arc<TenantState>>>,
}

/// What this replica keeps in memory about one tenant.
#[derive(Default)]
pub(super) struct TenantState {
    pub writers: WriterQueue,
    pub high_water_mark: HighWaterMark,
}

impl Pools {
    pub(super) fn connect(options: &PgConnectOptions) -> Self {
        Self::of(|pool_kind| pool_kind.connect(options.clone()))
    }

    fn of(pool: impl Fn(PoolKind) -> PgPool) -> Self {
        Self(Arc::new(Shared {
            general: pool(PoolKind::General),
            reports: pool(PoolKind::Reports),
            edges: pool(PoolKind::Edges),
            urgent: pool(PoolKind::Urgent),
            auth: pool(PoolKind::Auth),
            tenants: Mutex::default(),
        }))
    }

    pub fn get(&self, pool_kind: PoolKind) -> &PgPool {
        match pool_kind {
            PoolKind::General => &self.0.general,
            PoolKind::Reports => &self.0.reports,
            PoolKind::Edges => &self.0.edges,
            PoolKind::Urgent => &self.0.urgent,
            PoolKind::Auth => &self.0.auth,
        }
    }

    pub async fn close(&self) {
        use PoolKind::{Auth, Edges, General, Reports, Urgent};
        join_all(
            [General, Reports, Edges, Urgent, Auth].map(|pool_kind| self.get(pool_kind).close()),
        )
        .await;
    }

    pub(super) fn tenant(&self, tenant: TenantId) -> Arc<TenantState> {
        let mut tenants = (self.0.tenants.lock()).unwrap_or_else(PoisonError::into_inner);
        Arc::clone(tenants.entry(tenant).or_default())
    }

    pub(super) async fn postgres_is_up(&self) -> bool {
        let probe = sqlx::query("select 1").execute(self.get(PoolKind::Auth));
        with_timeout(PROBE_TIMEOUT, probe).await.is_ok()
    }

    /// Calls `acquire` until it gets a connection. A pool that stays full while Postgres is up
    /// gives [`Contention::Busy`].
    pub(super) async fn wait_for<T, F: Future<Output = sqlx::Result<T>>>(
        &self,
        pool_kind: PoolKind,
        acquire: impl Fn(PgPool) -> F,
    ) -> sqlx::Result<T> {
        let deadline = Instant::now() + pool_kind.max_wait();
        while Instant::now() < deadline {
            let acquired = acquire(self.get(pool_kind).clone()).await;
            if !matches!(acquired, Err(sqlx::Error::PoolTimedOut)) || !self.postgres_is_up().await {
                return acquired;
            }
        }
        Err(Contention::Busy.into())
    }
}

/// For background jobs and commands, which do all their work on one pool.
impl From<PgPool> for Pools {
    fn from(pool: PgPool) -> Self {
        Self::of(|_| pool.clone())
    }
}
