//! The kinds of value that requests to several features share.

use chrono::{DateTime, Datelike, Utc};
use serde_json::{Map, Value, json};
use url::Url;
use uuid::Uuid;

use crate::input::{Field, Input, parsed, text, text_schema};

text_value! {
    /// A short name for something or someone.
    Label(1..=255)
}

text_value! {
    /// Free text.
    Text(0..=4096)
}

text_value! {
    /// A name that cannot look like a UUID, since paths accept a name or an id.
    Name(1..=100), check = check_name
}

fn check_name(name: String) -> Result<String, String> {
    if name.trim() != name || name.contains(char::is_control) || Uuid::try_parse(&name).is_ok() {
        let rule = "may not be shaped like a UUID, or have control characters or spaces around it";
        return Err(rule.into());
    }
    Ok(name)
}

text_value! {
    /// An id or a name.
    Reference(1..=255)
}

impl Reference {
    pub fn id(&self) -> Option<Uuid> {
        Uuid::try_parse(&self.0).ok()
    }

    /// The reference as a name. `None` for a UUID, or for text with a NUL, which Postgres rejects.
    pub fn name(&self) -> Option<&str> {
        Some(self.0.as_str()).filter(|name| !name.contains('\0') && self.id().is_none())
    }
}

impl From<Uuid> for Reference {
    fn from(id: Uuid) -> Self {
        Self(id.to_string())
    }
}

/// A future time, truncated to the millisecond precision of a snapshot.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "sqlx", derive(sqlx::Type), sqlx(transparent, no_pg_array))]
pub struct Expiry(pub DateTime<Utc>);

impl Field for Expiry {
    fn parse(value: Value) -> Result<Self, String> {
        parsed(value, |text| {
            let time = DateTime::parse_from_rfc3339(text)
                .ok()
                .and_then(|time| DateTime::from_timestamp_millis(time.timestamp_millis()))
                .filter(|time| time.year() <= 9999)
                .ok_or(
                    "it must be an RFC 3339 time with an offset, such as 2040-01-31T17:00:00Z",
                )?;
            if time <= Utc::now() {
                return Err("it is in the past; give a later time, or null for no expiry");
            }
            Ok(Self(time))
        })
    }

    fn to_json(&self) -> Value {
        self.0.to_json()
    }

    fn schema() -> Value {
        DateTime::schema()
    }
}

/// An HTTP or HTTPS URL without a user or a password.
#[derive(Clone)]
pub struct WebUrl(pub Url);

impl WebUrl {
    const MAX_LENGTH: usize = 2048;

    /// This URL with `path`, which starts with a slash, appended to its own path.
    pub fn below(&self, path: &str) -> Url {
        let mut url = self.0.clone();
        url.set_path(&[self.0.path().trim_end_matches('/'), path].concat());
        url
    }
}

impl Field for WebUrl {
    /// An error does not echo the value, which may contain a password.
    fn parse(value: Value) -> Result<Self, String> {
        let url = Url::parse(&text(value, 1..=Self::MAX_LENGTH)?).ok();
        let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or("must be a URL that starts with http:// or https://")?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err("must not hold a user or a password".into());
        }
        Ok(Self(url))
    }

    fn to_json(&self) -> Value {
        self.0.as_str().into()
    }

    fn schema() -> Value {
        let example = json!({ "examples": ["https://example.org"] });
        crate::input::merged(text_schema(1..=Self::MAX_LENGTH), example)
    }
}

/// The text of any JSON object.
#[derive(Clone)]
#[cfg_attr(feature = "sqlx", derive(sqlx::Type), sqlx(transparent, no_pg_array))]
pub struct JsonObject(pub String);

impl JsonObject {
    const MAX_KIB: usize = 64;

    /// A request as an object, such as the `changes` of an approval request.
    pub fn of(input: &impl Input) -> Self {
        Self(input.to_json().to_string())
    }
}

impl Default for JsonObject {
    fn default() -> Self {
        Self("{}".into())
    }
}

impl From<Map<String, Value>> for JsonObject {
    fn from(object: Map<String, Value>) -> Self {
        Self(Value::Object(object).to_string())
    }
}

impl Field for JsonObject {
    fn parse(value: Value) -> Result<Self, String> {
        if !value.is_object() {
            return Err("must be a JSON object".into());
        }
        if holds_nul(&value) {
            return Err("must not contain a NUL character".into());
        }
        let (text, max) = (value.to_string(), Self::MAX_KIB);
        if text.len() > max << 10 {
            return Err(format!(
                "must be at most {max} KiB, not {} bytes",
                text.len()
            ));
        }
        Ok(Self(text))
    }

    /// Text that is not JSON is sent as a string, which the core refuses.
    fn to_json(&self) -> Value {
        serde_json::from_str(&self.0).unwrap_or_else(|_| self.0.as_str().into())
    }

    fn schema() -> Value {
        json!({ "type": "object" })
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
