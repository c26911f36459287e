//! A Postgres cluster inside the data directory, for running without `DATABASE_URL`.

mod cluster;
mod handle;
mod programs;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Child;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};
use sqlx::postgres::PgConnectOptions;

use self::cluster::Cluster;
pub use self::handle::PostgresHandle;
use self::programs::Programs;
use crate::data_dir::{ignore_missing, open_private};

const USER: &str = "grantry";
/// Only names the socket: nothing listens on TCP.
const PORT: u16 = 5432;
/// Long enough for crash recovery on a slow disk.
const WAIT_TIMEOUT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// A running server, which stops when this is dropped.
pub struct PrivatePostgres {
    server: Child,
    cluster: Cluster,
    log: PathBuf,
}

impl PrivatePostgres {
    /// Creates the cluster in `data_dir` if need be, and blocks until it accepts connections.
    /// The caller must be the only user of `data_dir`: a server found running there is stopped.
    pub fn start(data_dir: &Path) -> anyhow::Result<Self> {
        let dir = data_dir.join("postgres");
        let programs = Programs::find(&dir)?;
        programs.ensure_reachable(data_dir)?;
        // Every process of the cluster inherits this file as its standard input, and with it the
        // lock. Unlike a process id, a free lock proves that they have all ended.
        let lock = open_private(&data_dir.join("postgres.lock"))?;
        if !dir.exists() {
            wait_for("an earlier initdb to end", || Ok(lock.try_lock().is_ok()))?;
            initialise(&programs, &dir, &lock)?;
        }
        let cluster = Cluster::open(dir)?;
        wait_for("the Postgres of an earlier run to stop", || {
            Ok(!cluster.stop_server()? && lock.try_lock().is_ok())
        })?;
        cluster.remove_stale_lock_files()?;

        let log = data_dir.join("postgres.log");
        let log_file = open_private(&log)?;
        // A relative socket directory keeps the server within the length limit of socket paths.
        let server = programs
            .command("postgres", cluster.dir())
            .args(["-D", ".", "-k", ".", "-h", "", "-p", &PORT.to_string()])
            .stdin(lock)
            .stdout(log_file.try_clone()?)
            .stderr(log_file)
            .spawn()
            .context("cannot start postgres")?;
        let mut postgres = Self {
            server,
            cluster,
            log,
        };
        wait_for("Postgres to start", || {
            postgres.ensure_running()?;
            Ok(postgres.cluster.is_ready())
        })?;
        Ok(postgres)
    }

    pub fn connect_options(&self) -> PgConnectOptions {
        self.cluster.connect_options()
    }

    /// Fails, with the end of the server's log, if the server has exited.
    pub fn ensure_running(&mut self) -> anyhow::Result<()> {
        let Some(status) = self.server.try_wait()? else {
            return Ok(());
        };
        let log = fs::read(&self.log).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let mut tail: Vec<_> = log.lines().rev().take(5).collect();
        tail.reverse();
        bail!(
            "Postgres exited ({status}); {} ends:\n{}",
            self.log.display(),
            tail.join("\n")
        )
    }
}

impl Drop for PrivatePostgres {
    fn drop(&mut self) {
        if !matches!(self.server.try_wait(), Ok(None)) {
            return;
        }
        // SIGINT is Postgres's fast shutdown: end the sessions, checkpoint, exit.
        let stopped = kill_process(Pid::from_child(&self.server), Signal::INT)
            .map_err(anyhow::Error::from)
            .and_then(|()| wait_for("Postgres to stop", || Ok(self.server.try_wait()?.is_some())));
        if let Err(error) = stopped {
            tracing::error!("cannot stop the private Postgres: {error:#}");
        }
    }
}

/// Builds the cluster under another name first, so that an interrupted start leaves no partial
/// cluster.
fn initialise(programs: &Programs, dir: &Path, lock: &File) -> anyhow::Result<()> {
    tracing::info!("creating a private Postgres in {}", dir.display());
    let staged = dir.with_extension("new");
    ignore_missing(fs::remove_dir_all(&staged))?;
    fs::create_dir(&staged)?;
    programs.chown_to_account(&staged)?;
    // `trust` authentication is safe: the only socket is inside the cluster's directory, which has
    // mode 0700.
    let output = programs
        .command("initdb", &staged)
        .args(["-D", ".", "-U", USER, "-E", "UTF8", "--no-locale"])
        .args(["--auth-local=trust", "--auth-host=reject"])
        .stdin(lock.try_clone()?)
        .output()
        .context("cannot run initdb")?;
    ensure!(
        output.status.success(),
        "initdb failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    fs::rename(&staged, dir)?;
    dir.parent()
        .map_or(Ok(()), |parent| Ok(File::open(parent)?.sync_all()?))
}

fn wait_for(what: &str, mut done: impl FnMut() -> anyhow::Result<bool>) -> anyhow::Result<()> {
    let deadline = Instant::now() + WAIT_TIMEOUT;
    while !done()? {
        ensure!(
            Instant::now() < deadline,
            "timed out after {WAIT_TIMEOUT:?} waiting for {what}"
        );
        sleep(POLL_INTERVAL);
    }
    Ok(())
}
