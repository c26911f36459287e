//! The filter's configuration: the guard's settings, and how to reach the core.

use grantry_guard::Config;
use serde::{Deserialize, de::Error};
use serde_json::{Map, Value};

/// One address of the core.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Core {
    /// The Envoy cluster that leads to the core.
    pub cluster: String,
    pub authority: String,
    /// What the core's routes start with, behind a proxy that adds a prefix.
    #[serde(default)]
    pub path: String,
}

pub fn read(json: &[u8]) -> Result<(Vec<Core>, Config), serde_json::Error> {
    // Not `flatten`, which would let misspelt settings through.
    let mut settings: Map<String, Value> = serde_json::from_slice(json)?;
    let cores = settings.remove("cores");
    let cores = cores.ok_or_else(|| Error::missing_field("cores"))?;
    let cores: Vec<Core> = serde_json::from_value(cores)?;
    if cores.is_empty() {
        return Err(Error::custom("`cores` needs at least one address"));
    }
    let config = serde_json::from_value(Value::Object(settings))?;
    Ok((cores, config))
}
