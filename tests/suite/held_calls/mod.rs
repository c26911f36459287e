//! Held calls at the core. These tests play the edge's part, with its token.

mod commands;
mod deciders;
mod expiry;
mod notifications;
mod protocol;
mod races;

use grantry_tests::{Api, Core, FIRST_TENANT, Reply, each};
use serde_json::{Value, json};
use uuid::Uuid;

const REFUND: &str = r#"{"amount":900}"#;

/// One agent's call, as an edge sends it. Each request has a new nonce unless one is set.
#[derive(Clone)]
pub struct Call {
    edge: Api,
    token: String,
    body: Value,
}

impl Call {
    /// A refund by the new agent `finance`.
    pub fn of_new_agent(admin: &Api) -> Self {
        Self::of(admin, &admin.create_agent("finance"))
    }

    pub fn of(admin: &Api, agent_id: &str) -> Self {
        let token = admin.edge_token();
        Self {
            edge: admin.with_token(&token),
            token,
            body: json!({
                "agent_id": agent_id, "tool": "pay.refund", "arguments": REFUND,
                "subject": null, "rule_id": FIRST_TENANT, "wait_ms": 0,
            }),
        }
    }

    pub fn with(&self, field: &str, value: impl Into<Value>) -> Self {
        let mut call = self.clone();
        call.body[field] = value.into();
        call
    }

    fn with_amount(&self, amount: usize) -> Self {
        self.with("arguments", json!({ "amount": amount }).to_string())
    }

    fn through(&self, replica: &Core) -> Self {
        Self {
            edge: replica.with_token(&self.token),
            ..self.clone()
        }
    }

    fn send(&self) -> Reply {
        let mut body = self.body.clone();
        if body.get("nonce").is_none() {
            body["nonce"] = new_nonce().into();
        }
        self.edge.post("/held-calls", body)
    }

    #[track_caller]
    pub fn outcome(&self) -> String {
        self.send().data(200)["outcome"].as_str().unwrap().into()
    }

    /// Sends the call, which must be pending, and returns its id.
    #[track_caller]
    pub fn hold(&self) -> String {
        let result = self.send().data(200);
        assert_eq!(result["outcome"], "pending");
        result["id"].as_str().unwrap().into()
    }
}

fn new_nonce() -> String {
    Uuid::new_v4().simple().to_string()
}

fn approve(api: &Api, id: &str) -> Reply {
    api.post(&format!("/held-calls/{id}/approve"), json!({}))
}

fn reject(api: &Api, id: &str) -> Reply {
    let body = json!({ "reason": "Too much" });
    api.post(&format!("/held-calls/{id}/reject"), body)
}

#[track_caller]
fn show(api: &Api, id: &str) -> Value {
    api.get(&format!("/held-calls/{id}")).data(200)
}

/// The ids that a query lists, newest first.
#[track_caller]
fn listed(api: &Api, query: &str) -> Vec<String> {
    let page = api.get(&format!("/held-calls?{query}")).data(200);
    each(&page["items"], "id")
}

/// A held call's audit events, oldest first.
#[track_caller]
fn events(api: &Api, id: &str) -> Value {
    let mut page = api.get("/audit?asset=agents/finance&size=100").data(200);
    let all = page["items"].as_array_mut().unwrap().drain(..).rev();
    all.filter(|event| event["resource_id"] == id).collect()
}

/// Moves a held call into the past, as if this much time had gone by.
fn age(core: &Core, id: &str, time: &str) {
    core.database().execute(&format!(
        "update held_calls set created_at = created_at - interval '{time}',
             expires_at = expires_at - interval '{time}', decided_at = decided_at - interval '{time}'
         where id = '{id}'"
    ));
}
