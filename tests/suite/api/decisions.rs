//! The decision log, fed by reports that the tests write.

mod profile;
mod reports;
mod retention;
mod search;
mod suggestions;

use chrono::{TimeDelta, Utc};
use grantry_tests::Api;
use serde_json::{Value, json};
use uuid::Uuid;

/// A decision made just now, with the result that an enforcing edge gives for the reason.
fn decision(agent: &str, tool: &str, reason: &str) -> Value {
    let allows = reason.starts_with("allowed");
    json!({
        "time_ms": Utc::now().timestamp_millis(), "agent_id": agent, "tool": tool,
        "result": if allows { "allow" } else { "deny" }, "reason": reason, "revision": 7,
    })
}

fn with(mut decision: Value, field: &str, value: Value) -> Value {
    decision[field] = value;
    decision
}

fn monitored(agent: &str, tool: &str) -> Value {
    with(
        decision(agent, tool, "no_grant"),
        "result",
        json!("monitor"),
    )
}

fn days_ago(days: i64, decision: Value) -> Value {
    let time = Utc::now() - TimeDelta::days(days);
    with(decision, "time_ms", json!(time.timestamp_millis()))
}

fn batch(decisions: &[Value]) -> Value {
    json!({ "batch_id": Uuid::new_v4().to_string(), "dropped": 0, "decisions": decisions })
}

#[track_caller]
fn report(api: &Api, decisions: &[Value]) {
    let receipt = api.post("/decisions", batch(decisions)).data(200);
    assert_eq!(receipt["stored"], decisions.len());
}

#[track_caller]
fn logged(api: &Api, query: &str) -> Value {
    api.get(&format!("/decisions?{query}")).data(200)
}
