//! Validation of names and rules, shared by policy files and CSV files.

use std::collections::hash_map::{Entry, HashMap};

use grantry_api::{input::Field, rules::RuleAction};
use grantry_engine::{AgentName, Condition, NameError, Rate, ToolPattern};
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
    match RuleAction::parse_text(text.into()) {
        Ok(action) => Ok(action.to_string()),
        _ => Err(format!(
            "action: must be ALLOW or DENY, or else ASK or LIMIT, not {}",
            quoted(text)
        )),
    }
}

pub fn condition(text: &str) -> Result<String, String> {
    match Condition::parse(text) {
        Ok(condition) => Ok(condition.as_str().into()),
        Err(error) => Err(format!("when: {} is not valid {error}", quoted(text))),
    }
}

pub fn rate(text: &str) -> Result<String, String> {
    let rate = Rate::for_field("rate", text).map_err(|error| error.to_string())?;
    Ok(rate.to_string())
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

/// What tells a holder's rules apart: the pattern, the action and the condition. An agent has only
/// one plain rule for a pattern, whatever its action.
fn identity(pattern: &str, rule: &Value, of_role: bool) -> String {
    let text = |name| rule.get(name).and_then(Value::as_str);
    match (text("action").unwrap_or("ALLOW"), text("when")) {
        ("ALLOW" | "DENY", None) if !of_role => pattern.into(),
        (action, when) => format!("{pattern} {action} {}", when.unwrap_or_default()),
    }
}

fn check_rate(rule: &Value) -> Result<(), String> {
    let is_limit = rule.get("action").is_some_and(|action| action == "LIMIT");
    match (is_limit, rule.get("rate")) {
        (true, None) => Err("a LIMIT needs a rate, such as 20/min".into()),
        (false, Some(_)) => Err(
            "only a LIMIT has a rate; set the action to LIMIT, and allow the \
             tool with a rule of its own"
                .into(),
        ),
        _ => Ok(()),
    }
}

/// The rules of one agent or role, with each once.
#[derive(Default)]
pub struct Grants {
    grants: Vec<Value>,
    places: Vec<Place>,
    indexes: HashMap<String, usize>,
    of_role: bool,
}

impl Grants {
    pub fn of_role() -> Self {
        Self {
            of_role: true,
            ..Self::default()
        }
    }

    pub fn add(&mut self, grant: Value, place: Place, problems: &mut Problems) {
        let grant = shortest(grant);
        let Some(pattern) = grant.get("tool_name").unwrap_or(&grant).as_str() else {
            // The error has already been reported.
            return;
        };
        problems.check(place.line, check_rate(&grant));
        match self.indexes.entry(identity(pattern, &grant, self.of_role)) {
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
