use std::collections::BTreeSet;
use std::fs;

use grantry_tests::{
    Core, DataDir, FIRST_TENANT, INTERNAL_SECRET, Process, Upstream, free_port, serve_command,
    wait_until,
};
use serde_json::{Value, json};

const SPLUNK_SUCCESS: &[u8] = br#"{"text":"Success","code":0}"#;

fn objects(text: &[u8]) -> Vec<Value> {
    let lines = str::from_utf8(text).unwrap().lines();
    lines.filter_map(|line| line.parse().ok()).collect()
}

fn event_id(event: &Value) -> String {
    let hash = event["hash"].as_str().unwrap();
    format!("{FIRST_TENANT}:{}:{hash}", event["seq"])
}

/// The first tenant's log as the API shows it, oldest first.
fn logged(core: &Core) -> Vec<Value> {
    let page = core.get("/audit?size=100").data(200);
    page["items"]
        .as_array()
        .unwrap()
        .iter()
        .rev()
        .cloned()
        .collect()
}

/// Collects events until the whole log has arrived, and asserts that first deliveries are in order.
#[track_caller]
fn receives_the_log(core: &Core, mut more: impl FnMut() -> Vec<Value>) {
    let (expected, mut seen, mut firsts) = (logged(core), BTreeSet::new(), Vec::new());
    wait_until("the whole log", || {
        for mut event in more() {
            assert_eq!(event["event_id"], event_id(&event));
            event.as_object_mut().unwrap().shift_remove("tenant_id");
            if seen.insert(event["seq"].as_i64().unwrap()) {
                firsts.push(event);
            }
        }
        firsts.len() >= expected.len()
    });
    assert_eq!(firsts, expected);
}

fn in_splunk(splunk: &Upstream) -> Vec<Value> {
    let mut events = Vec::new();
    for request in splunk.take_complete() {
        assert_eq!(request.path, "/services/collector/event");
        assert_eq!(request.headers["authorization"], "Splunk hec-token");
        for envelope in objects(&request.body) {
            assert!(envelope["time"].as_f64().unwrap() > 1e9);
            assert_eq!(envelope["event"]["tenant_id"], FIRST_TENANT);
            events.push(envelope["event"].clone());
        }
    }
    events
}

#[test]
fn no_event_is_missing_after_the_receivers_were_down_and_the_core_was_killed() {
    let ports = [free_port(), free_port()];
    let [splunk_url, service_url] = ports.map(|port| format!("http://127.0.0.1:{port}"));
    let mut core = Core::start_with(&[
        ("SPLUNK_HEC_URL", &splunk_url),
        ("SPLUNK_HEC_TOKEN", "hec-token"),
        ("AUDIT_SERVICE_URL", &service_url),
    ]);
    let agent = core.create_agent("bot");
    core.grant("bot", "before.restart");
    wait_until("a failure", || core.log().contains("cannot export"));
    core.restart();
    core.grant("bot", "after.restart");

    let [splunk, service] = ports.map(Upstream::start_on);
    splunk.answer(SPLUNK_SUCCESS);
    receives_the_log(&core, || in_splunk(&splunk));
    let mut last = Value::Null;
    receives_the_log(&core, || {
        let mut events = Vec::new();
        for request in service.take_complete() {
            assert_eq!(request.path, "/logs");
            assert_eq!(request.headers["x-internal-secret"], INTERNAL_SECRET);
            assert_eq!(request.headers["x-tenant-id"], FIRST_TENANT);
            last = serde_json::from_slice(&request.body).unwrap();
            events.push(last["metadata_json"].take());
        }
        events
    });
    let expected = json!({
        "tenant_id": FIRST_TENANT, "agent_id": agent, "action": "permission_grant",
        "tool": "after.restart", "decision": "allow", "reason": null,
        "request_id": event_id(logged(&core).last().unwrap()), "metadata_json": null,
    });
    assert_eq!(last, expected);
}

#[test]
fn a_batch_that_splunk_refuses_with_status_200_is_sent_again() {
    let splunk = Upstream::start();
    splunk.answer(br#"{"text":"Server is busy","code":9}"#);
    let env = [
        ("SPLUNK_HEC_URL", &*splunk.url),
        ("SPLUNK_HEC_TOKEN", "hec-token"),
    ];
    let core = Core::start_with(&env);
    wait_until("the refusal", || core.log().contains("Server is busy"));
    splunk.take();
    splunk.answer(SPLUNK_SUCCESS);
    receives_the_log(&core, || in_splunk(&splunk));
}

#[test]
fn two_replicas_write_each_event_once_and_in_order_after_a_truncated_line() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("audit.jsonl");
    fs::write(&path, r#"{"tenant_id":"#).unwrap();
    let core = Core::start_with(&[("AUDIT_LOG_PATH", path.to_str().unwrap())]);
    let replica = core.replica();
    let large = json!({ "text": "x".repeat(60_000) });
    for number in 0..12 {
        let agent = json!({ "name": format!("bot-{number}"), "metadata": large });
        [&core, &replica][number % 2]
            .post("/agents", agent)
            .expect(201);
    }
    let written = || objects(&fs::read(&path).unwrap());
    receives_the_log(&core, written);
    assert_eq!(written().len(), logged(&core).len());
}

#[test]
fn a_receiver_that_is_half_set_up_stops_the_start() {
    for (name, value, cause) in [
        ("SPLUNK_HEC_URL", "http://127.0.0.1:1", "SPLUNK_HEC_TOKEN"),
        ("SPLUNK_HEC_URL", "127.0.0.1:1", "http://"),
        ("AUDIT_SERVICE_URL", "http://127.0.0.1:1", "INTERNAL_SECRET"),
        (
            "AUDIT_LOG_PATH",
            "/no/such/folder/log",
            "/no/such/folder/log",
        ),
    ] {
        let dir = DataDir::new("grantry-export-");
        let mut core = Process::spawn(serve_command(dir.path(), None).env(name, value));
        assert_eq!(core.wait().code(), Some(2));
        assert!(core.log().contains(cause), "{}", core.log());
    }
}
