//! The filter's configuration: the guard's settings, and how to reach the core.

use grantry_guard::Config;
use serde::Deserialize;
use serde_json::{Map, Value};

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

pub fn read(json: &[u8]) -> Result<(Core, Config), serde_json::Error> {
    // Not `flatten`, which would let misspelt settings through.
    let mut settings: Map<String, Value> = serde_json::from_slice(json)?;
    let core = settings.remove("core");
    let core = core.ok_or_else(|| serde::de::Error::missing_field("core"))?;
    let config = serde_json::from_value(Value::Object(settings))?;
    Ok((serde_json::from_value(core)?, config))
}
