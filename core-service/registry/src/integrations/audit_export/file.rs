//! The audit log as a JSON Lines file.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::Context;
use grantry_store::SettingError;

use super::{ExportedEvent, to_json_lines};

pub struct JsonLines(PathBuf);

impl JsonLines {
    pub fn new(path: PathBuf) -> anyhow::Result<Self> {
        open(&path).with_context(|| {
            let message = format!("cannot open AUDIT_LOG_PATH {}", path.display());
            SettingError::new("AUDIT_LOG_PATH", message)
        })?;
        Ok(Self(path))
    }

    pub(super) async fn append(&self, events: &[ExportedEvent]) -> anyhow::Result<()> {
        let (path, text) = (self.0.clone(), to_json_lines(events)?);
        let written = tokio::task::spawn_blocking(move || append(&path, &text)).await?;
        written.with_context(|| format!("cannot write {}", self.0.display()))
    }
}

/// Opens the file for appending. It is reopened for each batch, so that it can be rotated.
fn open(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).append(true).create(true).mode(0o600);
    options.open(path)
}

fn append(path: &Path, text: &[u8]) -> io::Result<()> {
    let mut file = open(path)?;
    let mut last = *b"\n";
    if let Some(end) = file.metadata()?.len().checked_sub(1) {
        file.read_exact_at(&mut last, end)?;
    }
    // A crash may have left half a line, which must not swallow the next event.
    if last != *b"\n" {
        file.write_all(b"\n")?;
    }
    file.write_all(text)?;
    file.sync_data()
}
