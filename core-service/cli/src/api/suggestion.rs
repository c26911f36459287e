//! Commands that a message suggests running next.

use anyhow::{Result, anyhow};
use grantry_api::{ErrorCode, ErrorResponse};

use crate::output::printable;

/// Quotes arguments for a shell.
pub fn shell_words(arguments: &[&str]) -> Vec<String> {
    let is_safe = |c: char| c.is_ascii_alphanumeric() || "-_./:@+".contains(c);
    let quote = |word: &&str| match !word.is_empty() && word.chars().all(is_safe) {
        true => (*word).to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    };
    arguments.iter().map(quote).collect()
}

/// Replaces a `needs_approval` error with one that suggests `grantry submit` with `submit_args`.
pub fn suggest_submit<T>(outcome: Result<T>, submit_args: &[String]) -> Result<T> {
    outcome.map_err(|error| {
        let code = error.downcast_ref::<ErrorResponse>().and_then(|it| it.code);
        match code {
            Some(ErrorCode::NeedsApproval) => anyhow!(
                "this could widen what agents may do, so it needs approval. Ask for it with:\n  \
                 grantry submit {}",
                printable(&submit_args.join(" "))
            ),
            _ => error,
        }
    })
}
