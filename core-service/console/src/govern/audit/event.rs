//! One audit event as the page shows it, with the fields that it changed.

use std::collections::BTreeSet;

use grantry_api::audit::AuditEvent;
use grantry_api::json;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::error::{PageError, PageResult};

/// The most characters shown of one field. A field can list thousands of names, and a page has many
/// events.
const MAX_CHARACTERS: usize = 10_000;
const NAME_FIELDS: [&str; 5] = ["email", "name", "asset_name", "tool_name", "role_name"];

pub struct EventRow {
    pub event: AuditEvent,
    /// The current name of the event's subject, if it could be looked up.
    current_name: Option<String>,
    /// The states before and after the change, which may be any JSON.
    before: Value,
    after: Value,
}

pub struct FieldDiff<'e> {
    pub name: &'e str,
    pub before: String,
    pub after: String,
    pub is_changed: bool,
}

impl EventRow {
    pub fn new(event: AuditEvent, current_name: Option<String>) -> PageResult<Self> {
        let parse = |state: Option<&RawValue>| {
            let text = state.map_or("null", RawValue::get);
            json::read_reply(text.as_bytes()).map_err(PageError::internal)
        };
        Ok(Self {
            before: parse(event.before.as_deref())?,
            after: parse(event.after.as_deref())?,
            event,
            current_name,
        })
    }

    /// The event's subject, by name if that is known.
    pub fn subject(&self) -> String {
        let mut values = NAME_FIELDS
            .iter()
            .flat_map(|field| [self.after.get(field), self.before.get(field)]);
        let logged = values.find_map(|value| value?.as_str());
        match (self.current_name.as_deref(), logged) {
            (Some(current), Some(logged)) if current != logged => format!("{current} · {logged}"),
            (Some(name), _) | (None, Some(name)) => name.into(),
            (None, None) => self.event.resource_id.to_string().chars().take(8).collect(),
        }
    }

    /// Both states side by side, with the fields that changed first.
    pub fn fields(&self) -> Vec<FieldDiff<'_>> {
        let states = [&self.before, &self.after];
        let is_edit = states.iter().all(|state| !state.is_null());
        let field = |name, before: Option<&Value>, after: Option<&Value>| FieldDiff {
            name,
            is_changed: is_edit && before != after,
            before: before.map(truncated).unwrap_or_default(),
            after: after.map(truncated).unwrap_or_default(),
        };
        if (states.iter()).any(|state| !state.is_object() && !state.is_null()) {
            let [before, after] = states.map(|state| Some(state).filter(|state| !state.is_null()));
            return vec![field("state", before, after)];
        }
        let objects = states.into_iter().filter_map(Value::as_object);
        let names: BTreeSet<_> = objects.flat_map(|object| object.keys()).collect();
        let mut fields: Vec<_> = (names.into_iter())
            .map(|name| field(name.as_str(), self.before.get(name), self.after.get(name)))
            .collect();
        fields.sort_by_key(|field| !field.is_changed);
        fields
    }
}

fn truncated(value: &Value) -> String {
    let whole = (value.as_str()).map_or_else(|| format!("{value:#}"), str::to_owned);
    let mut shown: String = whole.chars().take(MAX_CHARACTERS).collect();
    if shown.len() < whole.len() {
        shown.push_str("\n… truncated; GET /audit returns the whole value.");
    }
    shown
}
