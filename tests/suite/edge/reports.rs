//! What edges tell the core: who they are, and what they decided.

use grantry_tests::{Core, Edge, Host, Reply, Upstream, each, wait_until};
use rustix::process::Signal;
use serde_json::{Value, json};

use super::{Scene, javascript::invoke};

const ARGUMENT: &str = "an-argument-that-is-private";

/// All of `bot`'s decisions but the probes', as sorted `TOOL RESULT`.
fn logged(core: &Core) -> Vec<String> {
    let mut decisions = Vec::new();
    for page in 1.. {
        let path = format!("/decisions?agent=bot&size=100&page={page}");
        let found = core.get(&path).data(200)["items"].take();
        assert!(!found.to_string().contains(ARGUMENT));
        if found == json!([]) {
            break;
        }
        let pairs = each(&found, "tool").into_iter().zip(each(&found, "result"));
        let calls = pairs.filter(|(tool, _)| tool != "probe");
        decisions.extend(calls.map(|(tool, result)| format!("{tool} {result}")));
    }
    decisions.sort();
    decisions
}

/// Calls `echo` and a tool of its own for each number, and returns the expected log entries.
fn call(edge: &Edge, key: &str, numbers: std::ops::Range<u32>) -> Vec<String> {
    let mut expected = Vec::new();
    for number in numbers {
        for (tool, result) in [("echo".to_owned(), "allow"), (format!("t{number}"), "deny")] {
            let params = json!({ "name": tool, "arguments": { "text": ARGUMENT } });
            let body =
                json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params });
            Reply::to(edge.post(body.to_string()).header("x-agent-key", key)).expect(200);
            expected.push(format!("{tool} {result}"));
        }
    }
    expected.sort();
    expected
}

fn reports_each_call_once(host: Host, workers: usize) {
    let (mut core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    core.grant("bot", "echo");
    let (key, token) = (core.agent_key("bot"), core.edge_token());
    let wrong = format!("{}/nowhere", core.url);
    let flags = [
        "--core-url",
        &wrong,
        "--core-url",
        &core.url,
        "--max-staleness",
        "off",
    ];
    let edge = Edge::start(host, &wrong, &token, &upstream.url, &flags);
    edge.wait_for_outcome(&key, "probe", "no_grant");
    let listed = vec![format!("{host:?}").to_lowercase(); workers];
    wait_until("each worker to confirm", || {
        let fleet = core.get("/edges").data(200)["items"].take();
        let confirmed = |worker: &Value| worker["lag"] == 0;
        each(&fleet, "host") == listed && fleet.as_array().unwrap().iter().all(confirmed)
    });

    let mut expected = call(&edge, &key, 0..10);
    wait_until("the first calls", || logged(&core).len() >= expected.len());
    core.kill();
    expected.extend(call(&edge, &key, 10..20));
    core.restart();
    wait_until("the calls made during the outage", || {
        // workerd runs only while it has requests.
        edge.outcome(&key, "probe");
        logged(&core).len() >= expected.len()
    });
    expected.extend(call(&edge, &key, 20..30));
    expected.sort();
    // A page can repeat a row while batches are arriving.
    wait_until("each call to be logged once", || logged(&core) == expected);
}

#[test]
fn envoy_reports_each_call_once_past_a_wrong_address_and_an_outage() {
    reports_each_call_once(Host::Envoy, 3);
}

#[test]
fn the_gateway_reports_each_call_once_past_a_wrong_address_and_an_outage() {
    reports_each_call_once(Host::Gateway, 1);
}

#[test]
fn node_reports_each_call_once_past_a_wrong_address_and_an_outage() {
    reports_each_call_once(Host::Node, 1);
}

#[test]
fn workerd_reports_each_call_once_past_a_wrong_address_and_an_outage() {
    reports_each_call_once(Host::Workerd, 1);
}

#[test]
fn the_gateway_reports_its_last_calls_before_it_exits() {
    let mut scene = Scene::on(Host::Gateway, &[]);
    let expected = call(&scene.edge, &scene.key, 0..5);
    assert!(scene.edge.process.stop(Signal::TERM).success());
    assert_eq!(logged(&scene.core), expected);
}

#[test]
fn the_package_reports_its_last_calls_when_it_is_closed() {
    for host in [Host::Node, Host::Workerd] {
        let scene = Scene::on(host, &[]);
        let expected = call(&scene.edge, &scene.key, 0..5);
        assert_eq!(
            invoke(&scene.edge, json!(["status"]))["droppedDecisions"],
            0
        );
        assert_eq!(invoke(&scene.edge, json!(["close"])), Value::Null);
        assert_eq!(logged(&scene.core), expected);
    }
}
