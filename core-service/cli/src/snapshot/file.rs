//! A snapshot as a file: verified and loaded by the WebAssembly component, as at an edge.

use std::{fs::File, io::Read, path::Path, time::SystemTime};

use anyhow::{Context, Result, ensure};
use grantry_engine::{
    EdgeConfig, EdgeToken, Format, Header, Kind, MAX_MESSAGE_BYTES, MessageError,
};
use grantry_host::{Checker, Runtime};

#[derive(clap::Args)]
pub struct Pin {
    /// Accept only a snapshot from this token's tenant and key. Without it, the signature is
    /// checked against the key that the file names, which detects corruption but not forgery
    #[arg(long, env = "GRANTRY_EDGE_TOKEN", hide_env_values = true)]
    pub edge_token: Option<EdgeToken>,
}

pub struct Loaded {
    pub header: Header,
    pub format: Format,
    pub size: usize,
    pub checker: Checker,
}

pub fn open(path: &Path, pin: &Pin, labels: Vec<String>) -> Result<Loaded> {
    let load = || load(&read(path)?, pin.edge_token.as_ref(), labels);
    load().with_context(|| format!("cannot use {}", path.display()))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let limit = MAX_MESSAGE_BYTES as u64;
    let file = File::open(path)?;
    ensure!(file.metadata()?.len() <= limit, MessageError::TooLarge);
    let mut message = Vec::new();
    file.take(limit).read_to_end(&mut message)?;
    Ok(message)
}

/// Verifies and loads a full snapshot. The staleness check is off, since a file may be any age.
pub fn load(message: &[u8], pin: Option<&EdgeToken>, labels: Vec<String>) -> Result<Loaded> {
    let header = Header::peek(message)?;
    ensure!(
        header.kind == Kind::Full,
        "this is a delta or a heartbeat; `grantry snapshot pull` fetches a full snapshot"
    );
    let config = EdgeConfig {
        trust: pin.map_or(header.signer, EdgeToken::trust),
        labels,
        max_staleness: None,
    };
    let mut checker = Checker::new(&Runtime::new()?, config)?;
    checker.load(message, SystemTime::now().into())?;
    Ok(Loaded {
        header,
        format: Format::of_message(message)?,
        size: message.len(),
        checker,
    })
}
