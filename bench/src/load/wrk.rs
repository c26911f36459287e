//! Drives load with wrk, and refuses a figure unless every reply was the expected one.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

const SCRIPT: &str = include_str!("calls.lua");
const CONNECTIONS: &str = "32";

/// Calls that all have one outcome.
pub struct Traffic {
    script: PathBuf,
    calls: PathBuf,
    expected: &'static str,
}

/// The last line that calls.lua prints.
#[derive(Deserialize)]
struct Summary {
    replies: u64,
    expected: u64,
    socket_errors: u64,
    micros: u64,
    last_unexpected: String,
}

impl Traffic {
    /// `calls` are pairs of a key and a tool. Every reply's body must hold `expected`.
    pub fn new(file: &Path, calls: &[(&str, String)], expected: &'static str) -> Result<Self> {
        let script = file.with_extension("lua");
        fs::write(&script, SCRIPT)?;
        let lines: String = calls
            .iter()
            .map(|(key, tool)| format!("{key} {tool}\n"))
            .collect();
        fs::write(file, lines)?;
        Ok(Self {
            script,
            calls: file.to_owned(),
            expected,
        })
    }

    /// Calls per second.
    pub fn drive(&self, url: &str, duration: Duration) -> Result<f64> {
        let output = Command::new("wrk")
            .args(["--threads", "1", "--connections", CONNECTIONS])
            .args(["--timeout", "30s"])
            .args(["--duration", &duration.as_secs().to_string(), "--script"])
            .arg(&self.script)
            .args([url, "--"])
            .arg(&self.calls)
            .arg(self.expected)
            .output()
            .context("could not run wrk; scripts/setup installs it")?;
        let stdout = String::from_utf8_lossy(&output.stdout);
        let summary: Summary = serde_json::from_str(stdout.lines().last().unwrap_or_default())
            .with_context(|| {
                format!(
                    "wrk failed: {stdout}{}",
                    String::from_utf8_lossy(&output.stderr)
                )
            })?;
        let Summary {
            replies,
            expected,
            socket_errors,
            micros,
            last_unexpected,
        } = summary;
        ensure!(
            replies > 0 && expected == replies && socket_errors == 0,
            "{expected} of {replies} replies had status 200 and held {}, with {socket_errors} \
             socket errors. The last that did not: {last_unexpected}",
            self.expected,
        );
        Ok(replies as f64 * 1e6 / micros as f64)
    }
}
