//! The filter's configuration: the guard's settings, and how to reach the core.

use grantry_guard::Config;
use serde::de::Error;
use serde_json::{Map, Value};

use crate::core::Core;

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
