//! Queries that are always bound to one tenant.

use futures_util::stream::BoxStream;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::Query;
use sqlx::{Encode, FromRow, PgConnection, PgPool, Postgres, SqlSafeStr, Transaction, Type};
use uuid::Uuid;

use super::deadline::{each_in_time, in_time};
use crate::cache::Cache;

/// Keeps each statement of a bulk write well within its time limit.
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
    pool: PgPool,
    cache: Cache,
    tenant: TenantId,
}

impl Db {
    pub fn new(pool: PgPool, tenant: TenantId) -> Self {
        Self {
            pool,
            cache: Cache::default(),
            tenant,
        }
    }

    pub fn with_cache(self, cache: Cache) -> Self {
        Self { cache, ..self }
    }

    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    pub fn tenant(&self) -> TenantId {
        self.tenant
    }

    /// A read-only session, in which each statement sees the latest commits.
    pub async fn read(&self) -> sqlx::Result<Session> {
        Ok(Session {
            link: Link::Plain(self.pool.acquire().await?),
            tenant: self.tenant,
        })
    }

    /// A read-only session, in which every statement sees the database as the first one did.
    pub async fn view(&self) -> sqlx::Result<Session> {
        self.begin("begin isolation level repeatable read, read only")
            .await
    }

    pub(super) async fn begin(&self, statement: &'static str) -> sqlx::Result<Session> {
        // In a task of its own: were a client to hang up in the middle of BEGIN, the connection
        // could go back to the pool inside the transaction.
        let pool = self.pool.clone();
        let begun = tokio::spawn(async move { pool.begin_with(statement).await });
        let transaction =
            in_time(async { begun.await.map_err(|_| sqlx::Error::WorkerCrashed)? }).await?;
        Ok(Session {
            link: Link::Transaction(transaction),
            tenant: self.tenant,
        })
    }
}

/// Holds a connection until it is dropped.
pub struct Session {
    link: Link,
    tenant: TenantId,
}

enum Link {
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
            connection: self.connection(),
        }
    }

    /// Runs a statement that reads and writes no tenant's rows.
    pub(super) async fn control(&mut self, statement: &'static str) -> sqlx::Result<()> {
        let query = sqlx::query(statement);
        in_time(query.execute(self.connection())).await.map(drop)
    }

    fn connection(&mut self) -> &mut PgConnection {
        match &mut self.link {
            Link::Plain(connection) => connection,
            Link::Transaction(transaction) => transaction,
        }
    }

    pub(super) async fn commit(self) -> sqlx::Result<()> {
        match self.link {
            Link::Plain(_) => Ok(()),
            Link::Transaction(transaction) => in_time(transaction.commit()).await,
        }
    }
}

#[must_use]
pub struct Statement<'s> {
    query: Query<'static, Postgres, PgArguments>,
    connection: &'s mut PgConnection,
}

impl<'s> Statement<'s> {
    /// Binds `$2`, then `$3`, and so on.
    pub fn bind<'v>(mut self, value: impl Encode<'v, Postgres> + Type<Postgres>) -> Self {
        self.query = self.query.bind(value);
        self
    }

    /// Has Postgres plan it for these very values, where the best plan depends on them.
    pub fn planned_afresh(mut self) -> Self {
        self.query = self.query.persistent(false);
        self
    }

    /// Returns how many rows were affected.
    pub async fn run(self) -> sqlx::Result<u64> {
        Ok(in_time(self.query.execute(self.connection))
            .await?
            .rows_affected())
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

    pub fn stream(self) -> BoxStream<'s, sqlx::Result<PgRow>> {
        each_in_time(self.query.fetch(self.connection))
    }

    async fn rows(self) -> sqlx::Result<Vec<PgRow>> {
        in_time(self.query.fetch_all(self.connection)).await
    }
}
