//! The rules of agents and roles, as the core stores them.

mod documents;
mod narrowing;
mod older_writes;
mod routes;

use grantry_tests::{Api, Core};
use serde_json::{Value, json};

const AGENT: &str = "/agents/bot/rules";
const ROLE: &str = "/enforce/roles/ops/rules";
const LARGE: &str = "args.amount > 500";
const EXPIRY: &str = "2040-01-01T00:00:00Z";

/// A core with the agent `bot` and the role `ops`, which it does not have.
fn start() -> Core {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "ops" }));
    core
}

/// Adds a rule, and returns its id.
#[track_caller]
fn add(api: &Api, rules: &str, rule: Value) -> String {
    api.post(rules, rule).created("id")
}

/// Each rule as `ACTION PATTERN [RATE] [CONDITION]`, sorted.
#[track_caller]
fn summary(rules: &Value) -> Vec<String> {
    let line = |rule: &Value| {
        let parts = ["action", "tool_name", "rate", "when"].map(|field| rule[field].as_str());
        Vec::from_iter(parts.into_iter().flatten()).join(" ")
    };
    let mut lines = Vec::from_iter(rules.as_array().unwrap().iter().map(line));
    lines.sort();
    lines
}

#[track_caller]
fn held(api: &Api, rules: &str) -> Vec<String> {
    summary(&api.get(rules).data(200))
}

/// The allowed and denied lists of `ops`.
fn lists(api: &Api) -> Value {
    let role = &api.get("/enforce/roles/ops").expect(200).json["role"];
    json!([role["allowed_action_types"], role["denied_action_types"]])
}
