//! The snapshot on disk: the last full message, the deltas since, and the latest heartbeat, each in
//! a file as the core signed it.

use std::{
    fs::{self, DirBuilder, File},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use grantry_engine::{Header, Kind, Position};

use crate::Error;

const FULL: &str = "full.grantry";
const HEARTBEAT: &str = "heartbeat.grantry";
const DELTA_SUFFIX: &str = ".delta.grantry";
const PARTIAL: &str = "partial.grantry";
/// The most deltas to keep on disk. Each costs every instance a signature check at start-up.
const MAX_DELTAS: usize = 1000;
const RETRY_INTERVAL: Duration = Duration::from_secs(60);

pub struct Archive {
    directory: PathBuf,
    usage: DiskUsage,
    /// When a write last failed, if no full message has been written since.
    failed_at: Option<Instant>,
}

#[derive(Default)]
struct DiskUsage {
    full_bytes: usize,
    delta_bytes: usize,
    deltas: usize,
}

impl DiskUsage {
    fn add(&mut self, kind: Kind, bytes: usize) {
        match kind {
            Kind::Full => (self.full_bytes, self.delta_bytes, self.deltas) = (bytes, 0, 0),
            Kind::Delta => {
                self.delta_bytes += bytes;
                self.deltas += 1;
            }
            Kind::Heartbeat => {}
        }
    }
}

impl Archive {
    /// Opens the directory, creating it if needed. Fails if it is not writable.
    pub fn open(directory: &Path) -> io::Result<Self> {
        (DirBuilder::new().recursive(true).mode(0o700)).create(directory)?;
        let partial = directory.join(PARTIAL);
        File::create(&partial)?;
        fs::remove_file(partial)?;
        Ok(Self {
            directory: directory.to_owned(),
            usage: DiskUsage::default(),
            failed_at: None,
        })
    }

    /// Returns the stored messages in order, or none if `verify` rejects any of them.
    pub fn restore(&mut self, verify: impl FnMut(&[u8]) -> Result<(), Error>) -> Vec<Vec<u8>> {
        self.read(verify).unwrap_or_else(|(path, error)| {
            tracing::warn!(file = %path.display(), error, "ignoring the snapshot on disk");
            self.usage = DiskUsage::default();
            Vec::new()
        })
    }

    /// Whether it is time to start again from a full message.
    pub fn wants_full(&self) -> bool {
        match self.failed_at {
            Some(time) => time.elapsed() > RETRY_INTERVAL,
            None => {
                self.usage.delta_bytes > self.usage.full_bytes || self.usage.deltas > MAX_DELTAS
            }
        }
    }

    /// Writes a message that has been verified.
    pub fn save(&mut self, message: &[u8]) {
        if let Err(error) = self.write(message) {
            tracing::error!(directory = %self.directory.display(), %error, "cannot save the snapshot to disk");
            // What is left on disk would lack this change, which may be a revocation.
            let _ = fs::remove_file(self.directory.join(FULL));
            self.failed_at = Some(Instant::now());
        }
    }

    fn read(
        &mut self,
        mut verify: impl FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<Vec<Vec<u8>>, (PathBuf, String)> {
        let (full, mut messages) = (self.directory.join(FULL), Vec::new());
        if !full.exists() {
            return Ok(messages);
        }
        let updates = (self.updates()).map_err(|error| (full.clone(), error.to_string()))?;
        let mut reached = Position::default();
        for path in [full].into_iter().chain(updates) {
            let damaged = |error: &dyn std::error::Error| (path.clone(), error.to_string());
            let message = fs::read(&path).map_err(|error| damaged(&error))?;
            let header = Header::peek(&message).map_err(|error| damaged(&error))?;
            // Skip a heartbeat from before the last delta, or an old delta that a crash left
            // behind.
            let superseded = header.position < reached
                && (header.kind == Kind::Heartbeat || self.usage.deltas == 0)
                && path.file_name() == Some(file_name(&header).as_ref());
            if !superseded {
                verify(&message).map_err(|error| damaged(&error))?;
                reached = header.position;
                self.usage.add(header.kind, message.len());
                messages.push(message);
            }
        }
        Ok(messages)
    }

    fn write(&mut self, message: &[u8]) -> io::Result<()> {
        let header = Header::peek(message).map_err(io::Error::other)?;
        if self.failed_at.is_some() && header.kind != Kind::Full {
            return Ok(());
        }
        let partial = self.directory.join(PARTIAL);
        let mut options = File::options();
        options.write(true).create(true).truncate(true).mode(0o600);
        let mut file = options.open(&partial)?;
        file.write_all(message)?;
        file.sync_all()?;
        fs::rename(partial, self.directory.join(file_name(&header)))?;
        if header.kind == Kind::Full {
            self.updates()?.iter().try_for_each(fs::remove_file)?;
            self.failed_at = None;
        }
        self.usage.add(header.kind, message.len());
        File::open(&self.directory)?.sync_all()
    }

    /// The deltas in order, and then the heartbeat.
    fn updates(&self) -> io::Result<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for entry in fs::read_dir(&self.directory)? {
            let name = entry?.file_name();
            if name == HEARTBEAT || name.to_string_lossy().ends_with(DELTA_SUFFIX) {
                paths.push(self.directory.join(name));
            }
        }
        paths.sort();
        Ok(paths)
    }
}

fn file_name(header: &Header) -> String {
    let Position { epoch, revision } = header.position;
    match header.kind {
        Kind::Full => FULL.to_owned(),
        Kind::Delta => format!("{epoch:020}-{revision:020}{DELTA_SUFFIX}"),
        Kind::Heartbeat => HEARTBEAT.to_owned(),
    }
}
