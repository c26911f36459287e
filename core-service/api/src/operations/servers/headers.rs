//! The headers that the core sends to a server, whose values are secrets.

use std::collections::BTreeMap;

use http::HeaderName;
use serde_json::{Value, json};

use crate::input::Field;
use crate::quoted;

const MAX_HEADERS: usize = 32;
const MAX_NAME: usize = 100;
const MAX_VALUE: usize = 8192;

/// Headers that control the connection or the protocol, which users may not set.
const RESERVED: [&str; 11] = [
    "accept",
    "accept-encoding",
    "connection",
    "expect",
    "host",
    "keep-alive",
    "last-event-id",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
const RESERVED_PREFIXES: [&str; 3] = ["content-", "mcp-", "proxy-"];

/// Header values by name. Parsing puts the names in lower case.
#[derive(Clone, Default)]
pub struct Headers(pub BTreeMap<String, String>);

impl Field for Headers {
    /// An error never echoes a value or an invalid name, which may be a whole header line.
    fn parse(value: Value) -> Result<Self, String> {
        let Value::Object(given) = value else {
            return Err("must be a JSON object of header names and their values".into());
        };
        if given.len() > MAX_HEADERS {
            return Err(format!("must hold at most {MAX_HEADERS} headers"));
        }
        let mut headers = BTreeMap::new();
        for (name, value) in given {
            let name = name.to_ascii_lowercase();
            if name.len() > MAX_NAME || HeaderName::try_from(&name).is_err() {
                return Err(format!(
                    "each name must be an HTTP token of 1 to {MAX_NAME} characters, such as X-Api-Key"
                ));
            }
            let shown = quoted(&name);
            if RESERVED.contains(&name.as_str())
                || RESERVED_PREFIXES
                    .iter()
                    .any(|start| name.starts_with(start))
            {
                return Err(format!("{shown} is set by the core; leave it out"));
            }
            let value = value.as_str().filter(|value| {
                value.len() <= MAX_VALUE && value.bytes().all(|byte| matches!(byte, b' '..=b'~'))
            });
            let value = value.ok_or_else(|| {
                format!(
                    "{shown} must be a string of at most {MAX_VALUE} printable ASCII characters"
                )
            })?;
            if headers.insert(name, value.to_owned()).is_some() {
                return Err(format!("{shown} is given more than once"));
            }
        }
        Ok(Self(headers))
    }

    fn to_json(&self) -> Value {
        json!(self.0)
    }

    fn schema() -> Value {
        json!({
            "type": "object",
            "maxProperties": MAX_HEADERS,
            "additionalProperties": { "type": "string", "maxLength": MAX_VALUE },
        })
    }
}
