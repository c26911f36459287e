//! Connects a command to a data directory's Postgres, whether or not a core is running there.

use std::path::Path;

use anyhow::Context;
use sqlx::postgres::PgConnectOptions;

use super::{Cluster, PrivatePostgres};
use crate::data_dir::DataDir;

/// Access to a data directory's Postgres, which is started if no core is running it.
pub enum PostgresHandle {
    /// A running core owns it.
    Joined(Cluster),
    /// Fields drop in order: Postgres stops before the directory is unlocked.
    Started {
        postgres: PrivatePostgres,
        _lock: DataDir,
    },
}

impl PostgresHandle {
    pub fn begin(data_dir: &Path) -> anyhow::Result<Self> {
        let dir = data_dir.join("postgres").canonicalize().with_context(|| {
            format!(
                "{} holds no database; pass the --data-dir of `grantry serve`, or set DATABASE_URL",
                data_dir.display()
            )
        })?;
        Ok(match DataDir::try_lock(data_dir)? {
            Some(lock) => Self::Started {
                postgres: PrivatePostgres::start(lock.path())?,
                _lock: lock,
            },
            None => Self::Joined(Cluster::open(dir)?),
        })
    }

    pub fn connect_options(&self) -> PgConnectOptions {
        match self {
            Self::Joined(cluster) => cluster.connect_options(),
            Self::Started { postgres, .. } => postgres.connect_options(),
        }
    }
}
