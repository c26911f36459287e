//! Logging for long-running commands.

use std::io::{self, IsTerminal};

use anyhow::{Context, bail};
use grantry_registry::SettingError;
use tracing_subscriber::EnvFilter;

use crate::serve::Settings;

pub fn start(settings: &Settings) -> anyhow::Result<()> {
    let filter = settings
        .get("GRANTRY_LOG")?
        .unwrap_or_else(|| "info,sqlx=warn".into());
    let terminal = io::stderr().is_terminal();
    let logger = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_new(filter).context(SettingError::invalid(
            "GRANTRY_LOG",
            "is not a valid log filter",
        ))?)
        .with_writer(io::stderr);
    let default_format = if terminal { "text" } else { "json" };
    match settings
        .get("GRANTRY_LOG_FORMAT")?
        .as_deref()
        .unwrap_or(default_format)
    {
        "text" => logger.with_ansi(terminal).init(),
        "json" => logger
            .json()
            .flatten_event(true)
            .with_span_list(false)
            .init(),
        other => {
            let rule = format!("must be json or text, not {other:?}");
            bail!(SettingError::invalid("GRANTRY_LOG_FORMAT", rule))
        }
    }
    Ok(())
}
