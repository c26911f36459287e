//! Queries that are always bound to one tenant.

use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryFutureExt};
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::Query;
use sqlx::{Encode, FromRow, PgConnection, Postgres, SqlSafeStr, Transaction, Type};
use uuid::Uuid;

use super::deadline::{with_query_timeout, with_row_timeout, with_timeout};
use super::{Contention, PoolKind, Pools};
use crate::cache::Cache;

/// The most rows in one statement of a bulk write, which keeps it well within its timeout.
pub const ROWS_PER_STATEMENT: usize = 2000;

/// One field of every row, to bind as an array.
pub fn column<'r, R, T>(rows: &'r [R], field: impl Fn(&'r R) -> T) -> Vec<T> {
    rows.iter().map(field).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct TenantId(pub Uuid);

/// One tenant's part of the database. Handlers get theirs from the authenticated caller.
#[derive(Clone)]
pub struct Db {
    pools: Pools,
    pool_kind: PoolKind,
    cache: Cache,
    tenant: TenantId,
}

impl Db {
    pub fn new(pools: impl Into<Pools>, tenant: TenantId) -> Self {
        Self {
            pools: pools.into(),
            pool_kind: PoolKind::General,
            cache: Cache::default(),
            tenant,
        }
    }

    pub fn with_cache(self, cache: Cache) -> Self {
        Self { cache, ..self }
    }

    /// The same tenant, through another connection pool.
    pub fn on(&self, pool_kind: PoolKind) -> Self {
        Self {
            pool_kind,
            ..self.clone()
        }
    }

    pub(super) fn pools(&self) -> &Pools {
        &self.pools
    }

    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    pub fn tenant(&self) -> TenantId {
        self.tenant
    }

    /// A read-only session, in which each statement sees the latest commits.
    pub async fn read(&self) -> sqlx::Result<Session> {
        let acquire = |pool: sqlx::PgPool| pool.acquire();
        let connection = self.pools.wait_for(self.pool_kind, acquire).await?;
        Ok(self.session(Connection::Plain(connection)))
    }

    /// A read-only session, in which every statement sees the database as the first one did.
    pub async fn view(&self) -> sqlx::Result<Session> {
        self.begin("begin isolation level repeatable read, read only")
            .await
    }

    pub(super) async fn begin(&self, statement: &'static str) -> sqlx::Result<Session> {
        // Run BEGIN in a separate task. If a client disconnect cancelled it midway, the connection
        // could return to the pool inside the transaction.
        let begin = |pool: sqlx::PgPool| {
            let begun = tokio::spawn(async move { pool.begin_with(statement).await });
            with_query_timeout(async { begun.await.map_err(|_| sqlx::Error::WorkerCrashed)? })
        };
        let transaction = self.pools.wait_for(self.pool_kind, begin).await?;
        Ok(self.session(Connection::Transaction(transaction)))
    }

    /// Begins a transaction that may write, and that an urgent write may terminate.
    pub(super) async fn begin_write(&self) -> sqlx::Result<Session> {
        Ok(Session {
            interruptible: Some(self.pools.clone()),
            ..self.begin(super::lock::BEGIN).await?
        })
    }

    fn session(&self, inner: Connection) -> Session {
        Session {
            inner,
            tenant: self.tenant,
            interruptible: None,
        }
    }
}

/// Holds a connection until it is dropped.
pub struct Session {
    inner: Connection,
    tenant: TenantId,
    /// For a transaction that an urgent write may terminate, the pools with which to check that
    /// Postgres is still up.
    interruptible: Option<Pools>,
}

enum Connection {
    Plain(PoolConnection<Postgres>),
    Transaction(Transaction<'static, Postgres>),
}

impl Session {
    pub fn tenant(&self) -> TenantId {
        self.tenant
    }

    /// Starts a statement with the tenant bound as `$1`.
    pub fn sql(&mut self, text: impl SqlSafeStr) -> Statement<'_> {
        let text = text.into_sql_str();
        debug_assert!(
            text.as_str().contains("$1"),
            "a query must name its tenant: {text:?}"
        );
        Statement {
            query: sqlx::query(text).bind(self.tenant),
            interruptible: self.interruptible.clone(),
            connection: self.connection(),
        }
    }

    /// Runs a statement that reads and writes no tenant's rows.
    pub(super) async fn control(&mut self, statement: &'static str) -> sqlx::Result<()> {
        let (query, pools) = (sqlx::query(statement), self.interruptible.clone());
        run_query(pools, query.execute(self.connection()))
            .await
            .map(drop)
    }

    /// Runs several statements at once, within `limit`.
    pub(super) async fn script(
        &mut self,
        script: impl SqlSafeStr,
        limit: Duration,
    ) -> sqlx::Result<()> {
        let script = sqlx::raw_sql(script).execute(self.connection());
        with_timeout(limit, script).await.map(drop)
    }

    fn connection(&mut self) -> &mut PgConnection {
        match &mut self.inner {
            Connection::Plain(connection) => connection,
            Connection::Transaction(transaction) => transaction,
        }
    }

    pub(super) async fn commit(self) -> sqlx::Result<()> {
        match self.inner {
            Connection::Plain(_) => Ok(()),
            Connection::Transaction(transaction) => with_query_timeout(transaction.commit()).await,
        }
    }
}

#[must_use]
pub struct Statement<'s> {
    query: Query<'static, Postgres, PgArguments>,
    connection: &'s mut PgConnection,
    interruptible: Option<Pools>,
}

impl<'s> Statement<'s> {
    /// Binds `$2`, then `$3`, and so on.
    pub fn bind<'v>(mut self, value: impl Encode<'v, Postgres> + Type<Postgres>) -> Self {
        self.query = self.query.bind(value);
        self
    }

    /// Bypasses the prepared statement cache, for a query whose best plan depends on its
    /// parameters.
    pub fn uncached_plan(mut self) -> Self {
        self.query = self.query.persistent(false);
        self
    }

    /// Returns how many rows were affected.
    pub async fn run(self) -> sqlx::Result<u64> {
        let outcome = run_query(self.interruptible, self.query.execute(self.connection)).await?;
        Ok(outcome.rows_affected())
    }

    pub async fn all<T: for<'r> FromRow<'r, PgRow>>(self) -> sqlx::Result<Vec<T>> {
        self.rows().await?.iter().map(T::from_row).collect()
    }

    pub async fn optional<T: for<'r> FromRow<'r, PgRow>>(self) -> sqlx::Result<Option<T>> {
        self.rows().await?.first().map(T::from_row).transpose()
    }

    pub async fn one<T: for<'r> FromRow<'r, PgRow>>(self) -> sqlx::Result<T> {
        self.optional().await?.ok_or(sqlx::Error::RowNotFound)
    }

    /// Streams the rows, with a timeout for each. Turns off `statement_timeout` for the rest of the
    /// transaction.
    pub fn stream(self) -> BoxStream<'s, sqlx::Result<PgRow>> {
        let rows = async move {
            let unlimited = sqlx::query("set local statement_timeout = 0");
            with_query_timeout(unlimited.execute(&mut *self.connection)).await?;
            Ok(with_row_timeout(self.query.fetch(self.connection)))
        };
        rows.try_flatten_stream().boxed()
    }

    async fn rows(self) -> sqlx::Result<Vec<PgRow>> {
        run_query(self.interruptible, self.query.fetch_all(self.connection)).await
    }
}

/// Awaits a query, and distinguishes a terminated session from a server that is down.
async fn run_query<T>(
    interruptible: Option<Pools>,
    result: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    const ADMIN_SHUTDOWN: &str = "57P01";
    let result = with_query_timeout(result).await;
    let was_terminated = match &result {
        Err(sqlx::Error::Io(error)) => error.kind() != std::io::ErrorKind::TimedOut,
        Err(sqlx::Error::Database(error)) => error.code().as_deref() == Some(ADMIN_SHUTDOWN),
        _ => false,
    };
    match interruptible {
        Some(pools) if was_terminated && pools.postgres_is_up().await => {
            Err(Contention::Interrupted.into())
        }
        _ => result,
    }
}
