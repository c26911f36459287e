//! Calls that an `ASK` rule holds, through each host.

mod races;
mod repeats;
mod settings;
mod subjects;
mod waiting;

use std::thread::{self, JoinHandle};

use grantry_tests::{Edge, Reply, wait_for, wait_until};
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use super::refunds::{Refunds, amount};

/// A wait that no test reaches the end of.
const LONGEST_WAIT: [&str; 2] = ["--ask-wait", "300s"];

impl Refunds {
    /// Refunds of over 500 need approval.
    fn held_over_500() -> Self {
        let rule =
            json!({ "tool_name": "pay.refund", "action": "ASK", "when": "args.amount > 500" });
        Self::with_rule(rule)
    }

    /// Sends a call, and returns its held call's id and the client that waits for the reply.
    #[track_caller]
    fn hold(&self, request: RequestBuilder) -> (String, JoinHandle<Reply>) {
        let client = thread::spawn(|| Reply::to(request));
        (self.await_pending(), client)
    }

    /// Waits until exactly one call is pending, and returns its id.
    #[track_caller]
    fn await_pending(&self) -> String {
        wait_for("one pending call", || {
            let page = self.core.get("/held-calls?status=pending").data(200);
            (page["total"] == 1).then(|| page["items"][0]["id"].as_str().unwrap().into())
        })
    }

    #[track_caller]
    fn approve(&self, id: &str) {
        (self
            .core
            .post(&format!("/held-calls/{id}/approve"), json!({})))
        .expect(200);
    }

    #[track_caller]
    fn reject(&self, id: &str) {
        let reason = json!({ "reason": "Too much" });
        (self.core.post(&format!("/held-calls/{id}/reject"), reason)).expect(200);
    }

    /// Revokes the grant, and waits until every worker of the edge knows.
    #[track_caller]
    fn revoke_at(&self, edge: &Edge) {
        self.core.revoke("finance", &self.grant);
        wait_until("the revoke to reach every worker", || {
            (0..24).all(|_| self.refund(edge, &amount(1)).outcome() == "no_grant")
        });
        self.upstream.take();
    }

    #[track_caller]
    fn held_call(&self, id: &str) -> Value {
        self.core.get(&format!("/held-calls/{id}")).data(200)
    }
}

/// The id of the held call that a `needs_approval` refusal names.
#[track_caller]
fn held_id(refusal: &Reply) -> String {
    assert_eq!(refusal.outcome(), "needs_approval");
    let error = &refusal.json["error"];
    let id = error["data"]["held_call"].as_str();
    id.unwrap_or_else(|| panic!("no id in {error}")).into()
}

#[track_caller]
fn assert_refused(reply: &Reply, reason: &str, text: &str) {
    assert_eq!(reply.outcome(), reason, "{}", reply.json);
    let message = reply.json["error"]["message"].as_str().unwrap();
    assert!(message.contains(text), "{message}");
}
