//! Reads a password, which is never an argument: other users can see those.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result, ensure};

/// A new one: typed twice on a terminal, or else the first line of standard input.
pub fn choose() -> Result<String> {
    let password = read("New password: ")?;
    if io::stdin().is_terminal() {
        ensure!(read("Again: ")? == password, "the two passwords differ");
    }
    Ok(password)
}

fn read(prompt: &str) -> Result<String> {
    if io::stdin().is_terminal() {
        return Ok(rpassword::prompt_password(prompt)?);
    }
    let line = io::stdin().lines().next();
    let line = line.context("give the password on standard input")??;
    Ok(line.trim_start_matches('\u{feff}').to_owned())
}
