//! An integer is accepted in any notation, such as `60.0` or `6e1`.

use grantry_tests::{Core, Edge, Host, Reply, Shell, Upstream, file_of};
use reqwest::Method;
use serde_json::json;

/// Posts the text as it is, since a JSON library would rewrite its numbers.
fn post(core: &Core, path: &str, body: &str) -> Reply {
    Reply::to(core.request(Method::POST, path).body(body.to_owned()))
}

#[test]
fn fields_queries_and_settings_take_any_notation_and_round_nothing() {
    let core = Core::start_with(&[("GRANTRY_DECISION_DAYS", "7.0")]);
    for (index, number) in ["60.0", "6e1", "600E-1", r#""60.0""#].iter().enumerate() {
        let role = format!(r#"{{"name": "finance-{index}", "min_trust_level": {number}}}"#);
        let role = post(&core, "/enforce/roles", &role).expect(201).json;
        assert_eq!(role["role"]["min_trust_level"], 60, "{number}");
    }
    for number in ["60.5", "60.00000000000000001", "1e-400", "1.01e2", "-1.0"] {
        let agent = format!(r#"{{"name": "bot", "trust_level": {number}}}"#);
        assert_eq!(post(&core, "/agents", &agent).bad_fields(), ["trust_level"]);
    }
    let policy = r#"{"agents": [{"name": "bot", "trust_level": 1e2, "metadata": {"n": 2.0}}]}"#;
    post(&core, "/apply", policy).expect(200);
    let page = core.get("/agents?size=1e1&page=1.0").data(200);
    assert_eq!(page["size"], 10);
    assert_eq!(page["items"][0]["trust_level"], 100);
    assert_eq!(page["items"][0]["metadata"].to_string(), r#"{"n":2.0}"#);
    assert_eq!(core.get("/agents?size=1.5").bad_fields(), ["size"]);

    let decision = json!({ "result": "deny", "reason": "no_grant", "revision": 3.0 });
    let batch = json!({ "batch_id": "1", "dropped": 0.0, "decisions": [decision] });
    assert!(core.post("/decisions", batch).status < 300);
    assert_eq!(core.get("/decisions").data(200)["items"][0]["revision"], 3);
}

#[test]
fn flags_and_policy_files_take_any_notation_and_round_nothing() {
    let core = Core::start();
    let shell = Shell::admin(&core);
    let trust = || core.get("/agents/bot").data(200)["trust_level"].take();
    shell.ok("agent create bot --trust 7e1");
    assert_eq!(trust(), 70);
    shell.ok("grant bot crm.read --for 2.0h");
    shell.shows("agent list --limit 1.0", &["bot"]);
    shell.fails("agent create other --trust 70.5", "whole number");
    shell.fails("agent list --limit 0.0", "from 1");

    let apply = |number: &str| {
        let file = file_of(format!("agents: [{{name: bot, trust_level: {number}}}]").as_bytes());
        shell.run(&format!("apply {}", file.path().display()))
    };
    for (number, level) in [("60.0", 60), ("4e1", 40), ("0x1E", 30)] {
        apply(number).exits(0);
        assert_eq!(trust(), level);
    }
    assert!(apply("60.5").exits(2).err.contains("whole number"));
}

#[test]
fn every_host_takes_any_notation_in_its_settings() {
    let (core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    let (key, token) = (core.agent_key("bot"), core.edge_token());
    for host in [Host::Envoy, Host::Gateway, Host::Node, Host::Workerd] {
        // JavaScript has one type of number, and its status is never text.
        let status = match host {
            Host::Envoy | Host::Gateway => "403.0",
            Host::Node | Host::Workerd => "403",
        };
        let flags = [
            "--deny-status",
            status,
            "--max-staleness",
            "6e1",
            "--max-body",
            "1.0KiB",
        ];
        let edge = Edge::start(host, &core.url, &token, &upstream.url, &flags);
        edge.wait_for_outcome(&key, "echo", "no_grant");
        edge.call(&key, "echo").expect(403);
        Reply::to(edge.post(vec![b' '; 1025]).header("x-agent-key", &key)).expect(413);
    }
}
