//! `grantry check`.

use std::{path::PathBuf, process::ExitCode, time::SystemTime};

use anyhow::Result;
use grantry_engine::Reason;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    client::Connection,
    snapshot::file::{self, Pin},
};

/// Say whether an agent may call a tool, and why. Exits 0 for ALLOW and 1 for DENY
#[derive(clap::Args)]
pub struct Args {
    /// The agent's name or id
    agent: String,
    /// The tool's name, with its server's prefix if the edge adds one
    tool: String,
    /// Decide from this file with the WebAssembly component, instead of asking the core
    #[arg(long, value_name = "FILE")]
    snapshot: Option<PathBuf>,
    /// Decide as an edge with this label would; may be repeated
    #[arg(long = "scope", value_name = "LABEL")]
    scopes: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pin: Pin,
    #[command(flatten)]
    core: Connection,
}

/// The reply of `POST /check`.
#[derive(Serialize, Deserialize)]
struct Answer {
    decision: String,
    reason: String,
    matched: Option<String>,
    revision: u64,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let answer: Answer = match &args.snapshot {
        Some(path) => {
            let mut checker = file::open(path, &args.pin, args.scopes)?.checker;
            let decision = checker.decide(&args.agent, &args.tool, SystemTime::now().into())?;
            Answer {
                decision: if decision.allows() { "ALLOW" } else { "DENY" }.to_owned(),
                reason: decision.reason.to_string(),
                matched: decision.matched,
                revision: decision.revision,
            }
        }
        None => {
            let body = json!({ "agent_id": args.agent, "tool": args.tool, "scopes": args.scopes });
            args.core.post("/check", &body)?
        }
    };
    match args.json {
        true => println!("{}", serde_json::to_string_pretty(&answer)?),
        false => println!("{}", answer.sentence()),
    }
    Ok(ExitCode::from(u8::from(answer.decision != "ALLOW")))
}

impl Answer {
    fn sentence(&self) -> String {
        let mut sentence = format!("{} {}", self.decision, self.reason);
        // A newer core may know reasons that this build cannot explain.
        if let Some(reason) = Reason::ALL.iter().find(|r| r.as_str() == self.reason) {
            sentence += &format!(": {}", reason.explanation());
        }
        if let Some(matched) = &self.matched {
            sentence += &format!(", {matched:?}");
        }
        sentence + &format!(" (revision {})", self.revision)
    }
}
