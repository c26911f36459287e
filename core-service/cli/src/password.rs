//! Reads a password or a token, which is never an argument: other users can see those.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result, ensure};

/// A new one: typed twice on a terminal, or else the first line of standard input.
pub fn choose() -> Result<String> {
    let password = read("Password: ")?;
    if io::stdin().is_terminal() {
        ensure!(read("Again: ")? == password, "the two passwords differ");
    }
    Ok(password)
}

/// Typed unseen on a terminal, or else the next line of standard input.
pub fn read(prompt: &str) -> Result<String> {
    if io::stdin().is_terminal() {
        return Ok(rpassword::prompt_password(prompt)?);
    }
    let line = io::stdin().lines().next();
    let line = line.with_context(|| {
        let what = prompt.trim_end_matches(": ").to_lowercase();
        format!("give the {what} on standard input")
    })??;
    Ok(line.trim_start_matches('\u{feff}').to_owned())
}
