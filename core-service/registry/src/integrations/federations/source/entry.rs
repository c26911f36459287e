//! One entry from a source, validated by the same rules as this API's input.

use std::collections::BTreeMap;

use grantry_api::acl::Kind;
use grantry_api::agents::RiskLevel;
use grantry_api::input::Field;
use grantry_api::{JsonObject, Name, Text, WebUrl};
use grantry_engine::{AgentName, ServerName};
use serde_json::{Value, json};

/// The length at which a source's name is truncated. No valid name is longer.
const MAX_SOURCE_NAME: usize = 200;

/// The columns that a source may set, as text.
pub type Columns = BTreeMap<String, Option<String>>;

pub struct SourceEntry {
    pub kind: Kind,
    pub source_name: String,
    /// The validated fields, or the reason why the entry cannot be imported.
    pub draft: Result<Draft, String>,
}

impl SourceEntry {
    pub(super) fn new(kind: Kind, name: &Value, draft: Result<Draft, String>) -> Self {
        let name = name.as_str().unwrap_or_default();
        Self {
            kind,
            source_name: name.chars().take(MAX_SOURCE_NAME).collect(),
            draft,
        }
    }

    pub(super) fn size(&self) -> usize {
        let rest = match &self.draft {
            Ok(draft) => draft.columns.values().flatten().map(String::len).sum(),
            Err(reason) => reason.len(),
        };
        self.source_name.len() + rest
    }
}

pub struct Draft {
    pub name: String,
    pub columns: Columns,
}

impl Draft {
    pub(super) fn server(name: &Value, url: &Value, description: &Value) -> Result<Self, String> {
        let Name(name) = required("name", name)?;
        ServerName::parse(&name).map_err(|rule| format!("Its name is refused: {rule}."))?;
        let WebUrl(url) = required("url", url)?;
        let columns = [
            ("url".into(), Some(url.into())),
            ("description".into(), parse_description(description)?),
        ];
        Ok(Self {
            name,
            columns: columns.into(),
        })
    }

    pub(super) fn agent(entry: &Value) -> Result<Self, String> {
        let name: AgentName = required("name", at(entry, "/name"))?;
        let risk: Option<RiskLevel> = optional("risk_level", at(entry, "/risk_level"))?;
        let risk = json!(risk.unwrap_or_default()).as_str().map(str::to_owned);
        let metadata: Option<JsonObject> = optional("metadata", at(entry, "/metadata"))?;
        let columns = [
            (
                "description".into(),
                parse_description(at(entry, "/description"))?,
            ),
            ("risk_level".into(), risk),
            ("metadata".into(), Some(metadata.unwrap_or_default().0)),
        ];
        Ok(Self {
            name: name.to_string(),
            columns: columns.into(),
        })
    }
}

/// The value at a JSON pointer, or null if there is none.
pub(super) fn at<'v>(entry: &'v Value, pointer: &str) -> &'v Value {
    entry.pointer(pointer).unwrap_or(&Value::Null)
}

fn parse_description(value: &Value) -> Result<Option<String>, String> {
    Ok(optional("description", value)?.map(|Text(text)| text))
}

fn required<T: Field>(field: &str, value: &Value) -> Result<T, String> {
    T::parse(value.clone()).map_err(|rule| format!("Its {field} {rule}."))
}

fn optional<T: Field>(field: &str, value: &Value) -> Result<Option<T>, String> {
    let given = (!value.is_null()).then(|| required(field, value));
    given.transpose()
}
