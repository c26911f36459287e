//! The data directory, which one `grantry serve` owns at a time.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::Context;

/// The default data directory. Root's is outside its home, which the user that runs Postgres could
/// not enter.
pub fn default_data_dir() -> anyhow::Result<PathBuf> {
    if rustix::process::geteuid().is_root() {
        return Ok("/var/lib/grantry".into());
    }
    let base = std::env::var_os("XDG_DATA_HOME")
        .map(PathBuf::from)
        .filter(|path| path.is_absolute())
        .or_else(|| Some(std::env::home_dir()?.join(".local/share")))
        .context("there is no home directory to keep data in; pass --data-dir")?;
    Ok(base.join("grantry"))
}

/// Where the first start leaves the admin token.
pub fn admin_token_path(data_dir: &Path) -> PathBuf {
    data_dir.join("admin-token")
}

pub struct DataDir {
    path: PathBuf,
    _lock: File,
}

impl DataDir {
    /// Creates the directory if need be. The lock ends with the process, however it ends.
    pub fn lock(path: &Path) -> anyhow::Result<Self> {
        Self::try_lock(path)?.with_context(|| {
            format!(
                "another `grantry serve` is using {}; stop it, or pass another --data-dir",
                path.display()
            )
        })
    }

    /// `None` if another process holds the lock.
    pub fn try_lock(path: &Path) -> anyhow::Result<Option<Self>> {
        let open = || {
            DirBuilder::new().recursive(true).mode(0o755).create(path)?;
            let path = path.canonicalize()?;
            io::Result::Ok((open_private(&path.join("serve.lock"))?, path))
        };
        let (lock, path) = open().with_context(|| {
            format!(
                "cannot use {} as the data directory; pass another --data-dir",
                path.display()
            )
        })?;
        match lock.try_lock() {
            Ok(()) => Ok(Some(Self { path, _lock: lock })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", path.display()))
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// Opens a file for appending, creating it with mode 0600.
pub fn open_private(path: &Path) -> io::Result<File> {
    OpenOptions::new()
        .append(true)
        .create(true)
        .mode(0o600)
        .open(path)
}

pub fn ignore_missing(removal: io::Result<()>) -> io::Result<()> {
    match removal {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

/// Replaces a file in one step, durably, with mode 0600.
pub fn write_secret(path: &Path, secret: &str) -> anyhow::Result<()> {
    let write = || {
        let staged = path.with_extension("new");
        ignore_missing(fs::remove_file(&staged))?;
        let mut file = open_private(&staged)?;
        writeln!(file, "{secret}")?;
        file.sync_all()?;
        fs::rename(&staged, path)?;
        path.parent()
            .map_or(Ok(()), |dir| File::open(dir)?.sync_all())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
