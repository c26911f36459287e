//! The filter's configuration: the guard's settings, and how to reach the core.

use grantry_guard::{Config, Protocol};
use serde::de::Error;
use serde_json::{Map, Value};

use crate::core::Core;

pub struct Settings {
    pub cores: Vec<Core>,
    /// Whether this filter holds a request's head, or a buffer filter after it does.
    pub hold_headers: bool,
    pub guard: Config,
}

pub fn read(json: &[u8]) -> Result<Settings, serde_json::Error> {
    // Not `flatten`, which would let misspelt settings through.
    let mut settings: Map<String, Value> = serde_json::from_slice(json)?;
    let cores = settings.remove("cores");
    let cores = cores.ok_or_else(|| Error::missing_field("cores"))?;
    let cores: Vec<Core> = serde_json::from_value(cores)?;
    if cores.is_empty() {
        return Err(Error::custom("`cores` needs at least one address"));
    }
    let hold_headers = settings.remove("hold_headers");
    let hold_headers = hold_headers.map_or(Ok(true), serde_json::from_value)?;
    let guard: Config = serde_json::from_value(Value::Object(settings))?;
    // If nothing held it after all, the head of an `execute` request could be a call by itself.
    if !hold_headers && guard.protocol != Protocol::Mcp {
        return Err(Error::custom("`hold_headers` can be false only for MCP"));
    }
    Ok(Settings {
        cores,
        hold_headers,
        guard,
    })
}
