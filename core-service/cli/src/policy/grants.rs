//! Validation of names and grants, shared by policy files and CSV files.

use std::collections::hash_map::{Entry, HashMap};

use grantry_api::{grants::Action, input::Field};
use grantry_engine::{AgentName, NameError, ToolPattern};
use serde_json::Value;

use super::source::{Place, Problems};
use super::spelling::quoted;

pub fn agent_name(text: &str) -> Result<String, String> {
    checked(text, AgentName::parse)
}

pub fn pattern(text: &str) -> Result<String, String> {
    checked(text, ToolPattern::parse)
}

fn checked<T>(text: &str, parse: fn(&str) -> Result<T, NameError>) -> Result<String, String> {
    (parse(text).map(|_| text.into()))
        .map_err(|rule| format!("{} is refused: {rule}", quoted(text)))
}

pub fn action(text: &str) -> Result<String, String> {
    match Action::parse_text(text.into()) {
        Ok(action) => Ok(action.to_string()),
        _ => Err(format!(
            "action: must be ALLOW or DENY, not {}",
            quoted(text)
        )),
    }
}

/// A grant's shortest form: a plain ALLOW becomes its bare pattern, and any other grant drops its
/// null and default fields.
pub fn shortest(mut grant: Value) -> Value {
    if let Some(fields) = grant.as_object_mut() {
        fields.retain(|name, value| !(value.is_null() || name == "action" && value == "ALLOW"));
        if let (1, Some(pattern)) = (fields.len(), fields.get_mut("tool_name")) {
            return pattern.take();
        }
    }
    grant
}

/// One agent's grants, with each pattern once.
#[derive(Default)]
pub struct Grants {
    grants: Vec<Value>,
    places: Vec<Place>,
    indexes: HashMap<String, usize>,
}

impl Grants {
    pub fn add(&mut self, grant: Value, place: Place, problems: &mut Problems) {
        let grant = shortest(grant);
        let Some(pattern) = grant.get("tool_name").unwrap_or(&grant).as_str() else {
            // The error has already been reported.
            return;
        };
        match self.indexes.entry(pattern.into()) {
            Entry::Vacant(slot) => {
                slot.insert(self.grants.len());
                self.grants.push(grant);
                self.places.push(place);
            }
            Entry::Occupied(seen) if self.grants.get(*seen.get()) == Some(&grant) => {}
            Entry::Occupied(seen) => {
                let first = self.places.get(*seen.get()).unwrap_or(&place).line;
                let pattern = quoted(pattern);
                let message =
                    format!("this grant of {pattern} disagrees with line {first}; keep one");
                problems.add(place.line, message);
            }
        }
    }

    pub fn finish(self, line: usize) -> (Value, Place) {
        let mut place = Place::at(line);
        place.items = self.places;
        (self.grants.into(), place)
    }
}
