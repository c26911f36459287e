//! A cluster's directory, and what the files in it say about its server.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};
use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::{PORT, USER};
use crate::data_dir::ignore_missing;

/// The smallest limit on a socket's path among the systems that we run on.
const MAX_SOCKET_PATH: usize = 103;
const PID_FILE: &str = "postmaster.pid";
const PID_LINE: usize = 0;
const STATUS_LINE: usize = 7;

pub struct Cluster {
    dir: PathBuf,
    socket_dir: PathBuf,
    /// `socket_dir` may name the directory through this descriptor.
    _handle: File,
}

impl Cluster {
    pub fn open(dir: PathBuf) -> anyhow::Result<Self> {
        let handle = File::open(&dir).with_context(|| format!("cannot open {}", dir.display()))?;
        let mut socket_dir = dir.clone();
        if dir.join(socket_name()).as_os_str().len() > MAX_SOCKET_PATH {
            socket_dir = format!("/proc/self/fd/{}", handle.as_raw_fd()).into();
            ensure!(
                socket_dir.exists(),
                "{} is too long a path for a socket; pass a shorter --data-dir",
                dir.display()
            );
        }
        Ok(Self {
            dir,
            socket_dir,
            _handle: handle,
        })
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn connect_options(&self) -> PgConnectOptions {
        PgConnectOptions::new_without_pgpass()
            .socket(&self.socket_dir)
            .port(PORT)
            .username(USER)
            .database("postgres")
            .ssl_mode(PgSslMode::Disable)
    }

    pub fn is_ready(&self) -> bool {
        self.pid_file_line(STATUS_LINE).as_deref() == Some("ready")
    }

    /// Asks a running server to stop, and says whether there was one. Only an answer on the
    /// socket shows that the recorded process id is still the server's.
    pub fn stop_server(&self) -> anyhow::Result<bool> {
        if UnixStream::connect(self.socket_dir.join(socket_name())).is_err() {
            return Ok(false);
        }
        let pid = self
            .pid_file_line(PID_LINE)
            .and_then(|line| line.parse().ok());
        let pid = pid.filter(|pid| *pid > 0).and_then(Pid::from_raw);
        match pid.map(|pid| kill_process(pid, Signal::INT)) {
            None | Some(Ok(()) | Err(Errno::SRCH)) => Ok(true),
            Some(Err(error)) => Err(error).context("cannot stop the Postgres of an earlier run"),
        }
    }

    /// Removes stale lock files. Postgres would refuse to start if a dead server's process id were
    /// a zombie's, or reused.
    pub fn remove_stale_lock_files(&self) -> std::io::Result<()> {
        ignore_missing(fs::remove_file(self.dir.join(PID_FILE)))?;
        ignore_missing(fs::remove_file(
            self.dir.join(format!("{}.lock", socket_name())),
        ))
    }

    fn pid_file_line(&self, index: usize) -> Option<String> {
        let bytes = fs::read(self.dir.join(PID_FILE)).ok()?;
        Some(
            String::from_utf8_lossy(&bytes)
                .lines()
                .nth(index)?
                .trim()
                .to_owned(),
        )
    }
}

fn socket_name() -> String {
    format!(".s.PGSQL.{PORT}")
}
