//! Chooses the format that `grantry snapshot pull` fetches.

use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use grantry_engine::{Edge, EdgeConfig, Format, Header};

use crate::client::Connection;

pub const UNUSABLE: &str = "the core's reply is not a usable snapshot";

/// Fetches the full snapshot in `format`, or else in the oldest format that narrows no rule, so
/// that older programs can read the file where possible.
pub fn fetch(core: &Connection, format: Option<Format>) -> Result<Vec<u8>> {
    let message = core.fetch_snapshot(format.unwrap_or(Format::LATEST))?;
    let received = Format::of_message(&message).context(UNUSABLE)?;
    if let Some(format) = format {
        ensure!(
            received == format,
            "the core does not write format {}; upgrade it, or leave out --format",
            format.number()
        );
        return Ok(message);
    }
    match oldest_lossless_format(&message).context(UNUSABLE)? {
        oldest if oldest < received => core.fetch_snapshot(oldest),
        _ => Ok(message),
    }
}

fn oldest_lossless_format(message: &[u8]) -> Result<Format> {
    let mut edge = Edge::new(EdgeConfig {
        trust: Header::peek(message)?.signer,
        labels: Vec::new(),
        max_staleness: None,
    });
    let now = SystemTime::now().into();
    edge.load(message, now)?;
    let snapshot = edge.current(now).ok().context("it holds no policy")?;
    Ok(snapshot.oldest_lossless_format())
}
