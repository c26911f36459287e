//! What these commands show on a terminal.

use std::io::{self, Write};
use std::time::Duration;

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::Value;

/// Escapes what would move a terminal's cursor.
pub fn safe(text: &str) -> String {
    let escaped = |it: char| match it.is_control() {
        true => it.escape_default().to_string(),
        false => it.to_string(),
    };
    text.chars().map(escaped).collect()
}

/// Shows a spinner during the work, if standard error is a terminal.
pub fn waiting<T>(doing: &'static str, work: impl FnOnce() -> T) -> T {
    let spinner = ProgressBar::new_spinner().with_message(doing);
    let spinner = spinner.with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(Duration::from_millis(100));
    work()
}

pub fn write(content: &[u8]) -> Result<()> {
    match io::stdout().write_all(content) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => Ok(outcome?),
    }
}

pub fn json(value: &Value) -> Result<()> {
    write(format!("{value:#}\n").as_bytes())
}

/// Reports how `?wait=edges` ended.
pub fn edges(reply: &Value) -> Result<()> {
    let Some(confirmed) = reply.pointer("/meta/edges/confirmed") else {
        return Ok(());
    };
    let lagging = reply
        .pointer("/meta/edges/lagging")
        .and_then(Value::as_array);
    let names = lagging
        .into_iter()
        .flatten()
        .filter_map(|it| it.get("name")?.as_str());
    let names: Vec<_> = names.map(safe).collect();
    ensure!(
        names.is_empty(),
        "the file was applied, but these edges have not confirmed it: {}",
        names.join(", ")
    );
    eprintln!("Edge workers that enforce it: {confirmed}");
    Ok(())
}
