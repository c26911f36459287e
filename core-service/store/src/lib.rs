//! The core's storage: Postgres, the audit chain and the Redis cache. It knows nothing of HTTP.
//!
//! A [`Db`] reads one tenant's rows, and a [`Change`] is the only way to write them.

mod audit;
mod backlog;
mod bulk;
pub mod cache;
mod chain;
mod change;
pub mod data_dir;
mod db;
mod deadline;
mod dry_run;
mod epoch;
mod error;
mod lock;
mod pools;
mod preempt;
pub mod private_postgres;
pub mod secrets;
mod unaudited;
mod widening;

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use sqlx::migrate::MigrateError;
use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Connection};

pub use audit::{Actor, Event, differences};
pub use backlog::sweep_backlogs;
pub use bulk::Bulk;
pub use chain::{Chain, Entry};
pub use change::{Change, REVISION_CHANNEL, Touched, WriteMode};
pub use db::{Db, ROWS_PER_STATEMENT, Session, Statement, TenantId, column};
pub use deadline::with_query_timeout;
pub use error::{CommitError, SettingError};
pub use pools::{Contention, PoolKind, Pools};

const FIRST_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub fn parse_url(url: &str) -> anyhow::Result<PgConnectOptions> {
    // The URL may hold a password, so the message does not repeat it.
    const RULE: &str = "must look like postgres://USER:PASSWORD@HOST:PORT/DATABASE";
    let invalid = || SettingError::invalid("DATABASE_URL", RULE);
    ensure!(
        url.starts_with("postgres://") || url.starts_with("postgresql://"),
        invalid()
    );
    url.parse().with_context(invalid)
}

/// Migrates the database, and opens the pools.
pub async fn open(options: PgConnectOptions) -> anyhow::Result<Pools> {
    const UNREACHABLE: &str =
        "cannot connect to Postgres; check that it is running and that DATABASE_URL is right";
    let unreachable = || SettingError::new("DATABASE_URL", UNREACHABLE);
    let options = options.application_name("grantry");
    let mut connection = tokio::time::timeout(FIRST_CONNECT_TIMEOUT, options.connect())
        .await
        .with_context(unreachable)?
        .with_context(unreachable)?;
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
    Ok(Pools::connect(&options))
}
