//! Drives load with wrk, and refuses a figure unless every reply was the expected one.

use std::{fs, process::Command, time::Duration};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use tempfile::TempDir;

const SCRIPT: &str = include_str!("calls.lua");
const CONNECTIONS: &str = "32";

/// Calls that all have one outcome.
pub struct Traffic {
    dir: TempDir,
    markers: Vec<&'static str>,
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
    /// `requests` are pairs of a key and a body of one line. Every reply's body must hold the first
    /// of `markers`, and not the second, if there is one.
    pub fn new<'a>(
        requests: impl Iterator<Item = (&'a str, String)>,
        markers: &[&'static str],
    ) -> Result<Self> {
        let dir = tempfile::tempdir()?;
        fs::write(dir.path().join("calls.lua"), SCRIPT)?;
        let lines = requests.map(|(key, body)| format!("{key} {body}\n"));
        fs::write(dir.path().join("requests"), lines.collect::<String>())?;
        let markers = markers.to_vec();
        Ok(Self { dir, markers })
    }

    /// How many calls were answered, and in what time.
    pub fn drive(&self, url: &str, duration: Duration) -> Result<(u64, Duration)> {
        let output = Command::new("wrk")
            .args(["--threads", "1", "--connections", CONNECTIONS])
            .args(["--timeout", "30s"])
            .args(["--duration", &duration.as_secs().to_string()])
            .args(["--script", "calls.lua", url, "--", "requests"])
            .args(&self.markers)
            .current_dir(self.dir.path())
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
            "{expected} of {replies} replies from {url} were as expected, with {socket_errors} \
             socket errors. The last that was not: {last_unexpected}",
        );
        Ok((replies, Duration::from_micros(micros)))
    }
}
