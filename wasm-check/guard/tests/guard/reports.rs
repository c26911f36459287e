use std::time::Duration;

use grantry_engine::Timestamp;
use grantry_guard::{Batch, Config, Mode, Reporter};
use serde_json::{Value, json};

use crate::fixture::{NOW, TestEdge};

struct Reporting {
    rig: TestEdge,
    reporter: Reporter,
}

impl Reporting {
    fn new(config: Config) -> Self {
        Self {
            rig: TestEdge::new(config),
            reporter: Reporter::new(7),
        }
    }

    fn send(&mut self, method: &str, params: Value, times: usize) {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let body = body.to_string();
        for _ in 0..times {
            let _ = self.rig.post(body.as_bytes());
        }
    }

    fn call(&mut self, tool: &str, times: usize) {
        let params = json!({ "name": tool, "arguments": { "text": "a secret" } });
        self.send("tools/call", params, times);
    }

    fn next(&mut self, millis: u64) -> Option<Batch> {
        (self.reporter.next_batch(&mut self.rig.guard, after(millis))).cloned()
    }

    fn settle(&mut self, batch: &Batch, status: Option<u16>, millis: u64) -> bool {
        (self.reporter).settle(&mut self.rig.guard, &batch.id, status, after(millis))
    }

    /// The body of the batch that is due, which the core then acknowledges.
    fn deliver(&mut self, millis: u64) -> Option<Value> {
        let batch = self.next(millis)?;
        assert!(self.settle(&batch, Some(202), millis));
        Some(serde_json::from_slice(&batch.body).unwrap())
    }
}

fn after(millis: u64) -> Timestamp {
    Timestamp(NOW.0 + millis)
}

fn size(body: Value) -> (usize, u64) {
    let records = body["decisions"].as_array().unwrap().len();
    (records, body["dropped"].as_u64().unwrap())
}

#[test]
fn decisions_on_tools_and_denials_of_the_agent_are_reported_and_nothing_else() {
    let mut edge = Reporting::new(Config {
        server: Some("crm".into()),
        mode: Mode::Monitor,
        ..Config::default()
    });
    edge.rig
        .publish(|bot| bot.grants[0].pattern = "crm.echo".parse().unwrap());
    for method in ["ping", "tools/list", "no/such"] {
        edge.send(method, json!({}), 1);
    }
    assert!(edge.rig.post(b"{").is_err());
    assert_eq!(edge.next(0), None);

    edge.call("echo", 1);
    edge.send("resources/list", json!({}), 1);
    edge.call("é\0", 1);
    edge.rig.publish(|bot| bot.active = false);
    edge.send("ping", json!({}), 1);
    let record = |tool: Option<&str>, result, reason, revision| {
        json!({ "time_ms": NOW.0, "agent_id": "00000000-0000-0000-0000-000000000002",
                "tool": tool, "result": result, "reason": reason, "revision": revision })
    };
    let decisions = [
        record(Some("crm.echo"), "allow", "allowed_by_grant", 2),
        record(Some("crm.mcp:resources"), "monitor", "no_grant", 2),
        record(Some(r"crm.\u{e9}\u{0}"), "deny", "invalid_tool_name", 2),
        record(None, "deny", "agent_not_active", 3),
    ];
    let id = "00000000000000000000000000000007-1";
    let body = json!({ "batch_id": id, "dropped": 0, "decisions": decisions });
    assert_eq!(edge.deliver(0), Some(body));
}

#[test]
fn batches_are_sent_each_second_or_when_full_and_drops_are_reported_once() {
    let mut edge = Reporting::new(Config::default());
    edge.call("echo", 10_003);
    assert_eq!(edge.rig.guard.dropped_decisions(), 3);
    for dropped in [3, 0, 0, 0, 0] {
        assert_eq!(edge.deliver(0).map(size), Some((2_000, dropped)));
    }
    assert_eq!(edge.reporter.due_in(&edge.rig.guard, NOW), None);

    edge.call("echo", 1_999);
    assert_eq!(edge.next(999), None);
    assert_eq!(edge.deliver(1_000).map(size), Some((1_999, 0)));
    edge.call("echo", 1);
    assert!((edge.reporter.flush(&mut edge.rig.guard, after(1_000))).is_some());
}

#[test]
fn a_batch_is_sent_again_byte_for_byte_with_longer_pauses_until_it_is_acknowledged() {
    let mut edge = Reporting::new(Config::default());
    edge.call("echo", 1);
    let first = edge.next(0).unwrap();
    edge.call("echo", 2_000);
    assert_eq!(edge.next(9_000), None);

    let mut time = 9_000;
    let statuses = [None, Some(503), Some(401), Some(404), Some(307)];
    for (status, pause) in statuses
        .into_iter()
        .zip([1_000, 2_000, 4_000, 8_000, 8_000])
    {
        assert!(!edge.settle(&first, status, time));
        time += pause;
        assert_eq!(edge.next(time - 1), None);
        assert_eq!(edge.next(time).as_ref(), Some(&first));
    }
    assert!(edge.settle(&first, Some(200), time));
    assert_ne!(edge.next(time).unwrap().id, first.id);
}

#[test]
fn an_unanswered_batch_is_retried_and_a_late_reply_acknowledges_no_other_batch() {
    let mut edge = Reporting::new(Config::default());
    edge.call("echo", 2_001);
    let first = edge.next(0).unwrap();
    assert_eq!(edge.deliver(20_000).map(size), Some((2_000, 0)));
    let second = edge.next(21_000).unwrap();
    edge.settle(&first, Some(200), 21_000);
    assert_eq!(edge.next(41_000), Some(second));
}

#[test]
fn a_batch_that_the_core_refuses_is_counted_as_dropped() {
    for status in [400, 413, 422] {
        let mut edge = Reporting::new(Config::default());
        edge.call("echo", 10_003);
        let refused = edge.next(0).unwrap();
        assert!(edge.settle(&refused, Some(status), 0));
        assert_eq!(edge.rig.guard.dropped_decisions(), 2_003);
        assert_eq!(edge.deliver(0).map(size), Some((2_000, 2_003)));
    }
}

#[test]
fn a_batch_of_the_longest_tool_names_is_within_the_cores_limits() {
    let mut edge = Reporting::new(Config::default());
    edge.call(&"\\".repeat(400), 2_000);
    let body = edge.next(0).unwrap().body;
    assert!(body.len() < 1 << 20, "{}", body.len());
    let body: Value = serde_json::from_slice(&body).unwrap();
    assert_eq!(body["decisions"][0]["tool"], "\\".repeat(150));
}

#[test]
fn a_clock_that_is_set_back_does_not_hold_reports_up() {
    let mut edge = Reporting::new(Config::default());
    edge.call("echo", 1);
    edge.deliver(3_600_000).unwrap();
    edge.call("echo", 1);
    let due_in = edge.reporter.due_in(&edge.rig.guard, NOW);
    assert_eq!(due_in, Some(Duration::ZERO));
}
