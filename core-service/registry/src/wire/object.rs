//! A field that holds any JSON object.

use serde_json::Value;

use super::FromField;

const MAX_KIB: usize = 64;

/// The text of a JSON object.
#[derive(sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct JsonObject(pub String);

impl Default for JsonObject {
    fn default() -> Self {
        Self("{}".into())
    }
}

impl FromField for JsonObject {
    fn from_field(value: Value) -> Result<Self, String> {
        if !value.is_object() {
            return Err("must be a JSON object".into());
        }
        if holds_nul(&value) {
            return Err("must not contain a NUL character".into());
        }
        let text = value.to_string();
        if text.len() > MAX_KIB << 10 {
            return Err(format!(
                "must be at most {MAX_KIB} KiB, not {} bytes",
                text.len()
            ));
        }
        Ok(Self(text))
    }
}

fn holds_nul(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains('\0'),
        Value::Array(items) => items.iter().any(holds_nul),
        Value::Object(map) => map
            .iter()
            .any(|(key, item)| key.contains('\0') || holds_nul(item)),
        _ => false,
    }
}
