//! `grantry snapshot pull` and `inspect`.

pub mod file;
mod pull;

use std::{path::PathBuf, process::ExitCode, time::SystemTime};

use anyhow::{Context, Result};
use chrono::{DateTime, SecondsFormat};
use grantry_engine::Format;
use serde_json::{Value, json};

use self::file::{Loaded, Pin};
use crate::{client::Connection, output};

/// Fetch or inspect a signed snapshot
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Fetch the tenant's full snapshot, verify it and write it to a file
    Pull {
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
        /// The snapshot format; by default, the oldest that holds all of the tenant's rules.
        /// Version 0.1.0 reads only 1, in which a conditional ALLOW is left out, and a conditional
        /// DENY, an ASK and a LIMIT are plain denials
        #[arg(long, value_name = "1|2", value_parser = format)]
        format: Option<Format>,
        #[command(flatten)]
        core: Connection,
    },
    /// Verify a snapshot file and describe it
    Inspect {
        file: PathBuf,
        #[command(flatten)]
        pin: Pin,
    },
}

fn format(text: &str) -> Result<Format, &'static str> {
    let format = grantry_engine::whole_number(text).and_then(Format::from_number);
    format.ok_or("give 1 or 2")
}

pub fn run(args: Args) -> Result<ExitCode> {
    let loaded = match args.action {
        Action::Pull {
            output,
            format,
            core,
        } => {
            let message = pull::fetch(&core, format)?;
            let pin = core.token().and_then(|token| token.parse().ok());
            let loaded = file::load(&message, pin.as_ref(), Vec::new()).context(pull::UNUSABLE)?;
            crate::file::replace(&output, &message, crate::file::OWNER_ONLY)?;
            loaded
        }
        Action::Inspect { file, pin } => file::open(&file, &pin, Vec::new())?,
    };
    output::object(&describe(loaded)?, args.json)?;
    Ok(ExitCode::SUCCESS)
}

fn describe(mut loaded: Loaded) -> Result<Value> {
    let Loaded { header, size, .. } = loaded;
    let status = loaded.checker.status(SystemTime::now().into())?;
    let issued_at = i64::try_from(header.issued_at.0).ok();
    let issued_at = issued_at.and_then(DateTime::from_timestamp_millis);
    Ok(json!({
        "format": loaded.format.number(),
        "tenant": header.signer.tenant.to_string(),
        "signed_by": header.signer.key.to_string(),
        "epoch": header.position.epoch,
        "revision": header.position.revision,
        "issued_at": issued_at.map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, true)),
        "halted": status.halted,
        "agents": status.counts.agents,
        "keys": status.counts.keys,
        "roles": status.counts.roles,
        "patterns": status.counts.patterns,
        "bytes": size,
    }))
}
