//! Finds Postgres's server programs, and runs them as a user they accept.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

use anyhow::{Context, bail};

const NOT_INSTALLED: &str = "Postgres is not installed. Install it with \
    `sudo apt-get install postgresql`, `sudo dnf install postgresql-server` or \
    `brew install postgresql@17`, or set DATABASE_URL to use a server elsewhere";

/// Where packages put the programs: a directory, a prefix before the version, and then `bin`.
const PACKAGED: [(&str, &str); 4] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql@"),
    ("/usr/local/opt", "postgresql@"),
];

pub struct Programs {
    bin: PathBuf,
    /// Set when we are root, which Postgres refuses to be.
    account: Option<Account>,
}

#[derive(Clone, Copy)]
struct Account {
    uid: u32,
    gid: u32,
}

impl Programs {
    /// The programs that can run `cluster`, or the newest if it does not exist yet.
    pub fn find(cluster: &Path) -> anyhow::Result<Self> {
        let mut installed = installations();
        let bin = match fs::read_to_string(cluster.join("PG_VERSION")) {
            Err(_) => installed.next().context(NOT_INSTALLED)?,
            Ok(version) => {
                let version = version.trim();
                installed
                    .find(|bin| major_version(bin).as_deref() == Some(version))
                    .with_context(|| {
                        format!("{} needs Postgres {version}; install it", cluster.display())
                    })?
            }
        };
        let is_root = rustix::process::geteuid().is_root();
        Ok(Self {
            bin,
            account: is_root.then(|| Account::for_cluster(cluster)).transpose()?,
        })
    }

    /// Makes `dir` traversable but not listable for the account, and checks that the account can
    /// reach it.
    pub fn ensure_reachable(&self, dir: &Path) -> anyhow::Result<()> {
        let Some(account) = self.account else {
            return Ok(());
        };
        fs::set_permissions(
            dir,
            Permissions::from_mode(fs::metadata(dir)?.mode() | 0o011),
        )?;
        match self.command("postgres", dir).arg("--version").output() {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => bail!(
                "Postgres cannot run as root, and its user (uid {}) cannot reach {}; pass a \
                 --data-dir whose parents all have `o+x`, such as /var/lib/grantry",
                account.uid,
                dir.display()
            ),
            other => other.map(drop).context("cannot run postgres"),
        }
    }

    pub fn chown_to_account(&self, dir: &Path) -> io::Result<()> {
        self.account.map_or(Ok(()), |account| {
            chown(dir, Some(account.uid), Some(account.gid))
        })
    }

    pub fn command(&self, program: &str, dir: &Path) -> Command {
        let mut command = Command::new(self.bin.join(program));
        // No environment, which holds our secrets. A process group of its own, so that Ctrl-C
        // reaches us first and requests in flight can finish.
        command
            .env_clear()
            .env("LC_ALL", "C")
            .current_dir(dir)
            .process_group(0);
        if let Some(account) = self.account {
            command.uid(account.uid).gid(account.gid);
        }
        command
    }
}

impl Account {
    fn for_cluster(cluster: &Path) -> anyhow::Result<Self> {
        if let Some(owned) = fs::metadata(cluster).ok().filter(|owned| owned.uid() != 0) {
            return Ok(Self {
                uid: owned.uid(),
                gid: owned.gid(),
            });
        }
        ["postgres", "nobody"]
            .into_iter()
            .find_map(Self::named)
            .context(
                "Postgres cannot run as root, and there is no user `postgres` or `nobody`; \
                 run grantry as another user",
            )
    }

    fn named(name: &str) -> Option<Self> {
        let id = |flag| {
            stdout_of(Command::new("id").args([flag, name]))?
                .trim()
                .parse()
                .ok()
        };
        Some(Self {
            uid: id("-u")?,
            gid: id("-g")?,
        })
    }
}

/// Directories with the server programs: those on `PATH`, then packaged ones, newest first.
fn installations() -> impl Iterator<Item = PathBuf> {
    let mut packaged = Vec::new();
    for (parent, prefix) in PACKAGED {
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let version = name
                .to_str()
                .and_then(|name| name.strip_prefix(prefix)?.parse().ok());
            packaged.extend(version.map(|version: u32| (version, entry.path().join("bin"))));
        }
    }
    packaged.sort();
    let on_path: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    let all = on_path
        .into_iter()
        .chain(packaged.into_iter().rev().map(|(_, bin)| bin));
    all.filter(|bin| {
        bin.is_absolute() && bin.join("initdb").is_file() && bin.join("postgres").is_file()
    })
}

/// From output such as `postgres (PostgreSQL) 15.8 (Debian 15.8-0+deb12u1)`.
fn major_version(bin: &Path) -> Option<String> {
    let output = stdout_of(Command::new(bin.join("postgres")).arg("--version"))?;
    Some(
        output
            .split_whitespace()
            .nth(2)?
            .chars()
            .take_while(char::is_ascii_digit)
            .collect(),
    )
}

fn stdout_of(command: &mut Command) -> Option<String> {
    String::from_utf8(command.output().ok()?.stdout).ok()
}
