//! The database. A [`Db`] reads one tenant's rows, and a [`Change`] is the only way to write them.

mod audit;
mod batch;
mod chain;
mod change;
mod db;
mod deadline;
mod observation;
mod review;

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use sqlx::migrate::MigrateError;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgPool};

pub use audit::{Actor, Event, differences};
pub use batch::Batcher;
pub use chain::{Chain, Entry};
pub use change::{Change, REVISION_CHANNEL, Touched};
pub use db::{Db, ROWS_PER_STATEMENT, Session, Statement, TenantId, column};
pub use deadline::in_time;

const POOL_SIZE: u32 = 16;
/// How long a request waits for a connection before it gets a 503.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(3);
const FIRST_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub fn parse_url(url: &str) -> anyhow::Result<PgConnectOptions> {
    // The URL may hold a password, so the message does not repeat it.
    const RULE: &str = "DATABASE_URL must look like postgres://USER:PASSWORD@HOST:PORT/DATABASE";
    ensure!(
        url.starts_with("postgres://") || url.starts_with("postgresql://"),
        RULE
    );
    url.parse().context(RULE)
}

/// Migrates the database and returns a pool whose connections refuse to write, unless a
/// transaction asks to as [`Change`] does.
pub async fn open(options: PgConnectOptions) -> anyhow::Result<PgPool> {
    const UNREACHABLE: &str =
        "cannot connect to Postgres; check that it is running and that DATABASE_URL is right";
    let options = options.application_name("grantry");
    let mut connection = tokio::time::timeout(FIRST_CONNECT_TIMEOUT, options.connect())
        .await
        .context(UNREACHABLE)?
        .context(UNREACHABLE)?;
    match sqlx::migrate!("../../migrations")
        .run(&mut connection)
        .await
    {
        Err(MigrateError::VersionMissing(version)) => bail!(
            "the database belongs to a newer Grantry: it has migration {version}, which version {} \
             does not know. Run the newer version, or restore a backup from before the upgrade",
            env!("CARGO_PKG_VERSION")
        ),
        migrated => migrated.context("cannot migrate the database")?,
    }
    connection.close().await?;

    Ok(PgPoolOptions::new()
        .max_connections(POOL_SIZE)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        // The pool's own check on release has no limit, so a silent connection would keep its place.
        .after_release(|connection, _| {
            let answers = deadline::within(ACQUIRE_TIMEOUT, connection.ping());
            Box::pin(async move { answers.await.map(|()| true) })
        })
        .after_connect(|connection, _| {
            // Compiling a query takes Postgres longer than running any of ours.
            let settings = sqlx::raw_sql("set default_transaction_read_only = on; set jit = off");
            Box::pin(async move { settings.execute(connection).await.map(drop) })
        })
        .connect_lazy_with(options))
}
