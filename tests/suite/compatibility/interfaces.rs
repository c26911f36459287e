//! The component's interface and the command line, as earlier releases had them.

use std::time::SystemTime;

use grantry_engine::Timestamp;
use grantry_tests::{Core, Process, grantry, tool_call};
use serde_json::json;
use wasmtime::{
    Engine, Store,
    component::{Component, Linker},
};

use self::first::exports::grantry::check::{
    sync::{Manner, Worker},
    traffic::RequestHead,
};
use super::Release;

/// A later release whose WIT differs gets a module like this one.
mod first {
    wasmtime::component::bindgen!({ path: "fixtures/0.1.0/check.wit", world: "check" });
}

fn instantiate() -> (Store<()>, first::Check) {
    let engine = Engine::default();
    let component = Component::new(&engine, grantry_artifacts::COMPONENT.unwrap()).unwrap();
    let mut store = Store::new(&engine, ());
    let check = first::Check::instantiate(&mut store, &component, &Linker::new(&engine)).unwrap();
    (store, check)
}

#[test]
fn a_host_built_on_the_first_wit_finds_every_function_with_its_type() {
    let (mut store, check) = instantiate();
    let decision = (check.grantry_check_decisions()).call_decide(&mut store, "bot", "echo", 0);
    assert!(!decision.unwrap().allowed);
}

#[test]
fn a_host_built_on_the_first_wit_follows_this_core_and_enforces_every_kind_of_rule() {
    let core = Core::start();
    core.create_agent("bot");
    core.grant("bot", "pay.*");
    for rule in [
        json!({ "tool_name": "read", "when": "args.size < 10" }),
        json!({ "tool_name": "pay.refund", "action": "ASK", "when": "args.size > 10" }),
        json!({ "tool_name": "pay.list", "action": "LIMIT", "rate": "1/day" }),
    ] {
        core.post("/agents/bot/rules", rule).expect(201);
    }
    let (key, token) = (core.agent_key("bot"), core.edge_token());

    let (mut store, check) = instantiate();
    let (sync, traffic) = (check.grantry_check_sync(), check.grantry_check_traffic());
    let settings = json!({ "edge_token": token }).to_string();
    let configured = traffic.call_configure(&mut store, &settings);
    configured.unwrap().unwrap();
    let worker = Worker {
        id: (1, 1),
        host: "test".into(),
        cores: 1,
    };
    sync.call_start(&mut store, &worker, 1).unwrap();
    let fetch = sync.call_next_fetch(&mut store, Manner::AtOnce).unwrap();
    let reply = core.with_token(&token).get(&fetch.path);
    let now = Timestamp::from(SystemTime::now()).0;
    let step = sync.call_receive(&mut store, reply.status, &reply.bytes, now);
    step.unwrap().outcome.unwrap();

    // `decide` sees no arguments, so only a plain rule allows.
    for tool in ["pay.status", "read", "pay.refund", "pay.list"] {
        let decision = (check.grantry_check_decisions()).call_decide(&mut store, "bot", tool, now);
        assert_eq!(decision.unwrap().allowed, tool == "pay.status", "{tool}");
    }
    let head = RequestHead {
        method: "POST".into(),
        path: "/mcp".into(),
        headers: vec![("x-agent-key".into(), key.into())],
        subject: None,
    };
    for (tool, size, refusal) in [
        ("read", 9, None),
        ("read", 10, Some("condition_not_met")),
        ("pay.refund", 10, None),
        ("pay.refund", 11, Some("needs_approval")),
        ("pay.list", 0, None),
        ("pay.list", 0, Some("rate_limited")),
    ] {
        let body = tool_call(tool).replace("{}", &json!({ "size": size }).to_string());
        let verdict = traffic.call_judge(&mut store, &head, body.as_bytes(), now);
        let headers = verdict.unwrap().err().map_or(Vec::new(), |r| r.headers);
        let reason = headers.iter().find(|(name, _)| name == "x-grantry-reason");
        assert_eq!(reason.map(|(_, value)| &**value), refusal, "{tool} {size}");
    }
}

#[test]
fn every_released_command_and_flag_is_still_there() {
    for release in Release::all() {
        for line in release.text("commands.txt").lines() {
            let (command, flags) = line.split_once(':').unwrap();
            let mut help = Process::spawn(grantry().args(command.split_whitespace()).arg("-h"));
            assert!(help.wait().success(), "grantry {command}");
            let text = help.stdout();
            for flag in flags.split_whitespace() {
                let mut words = text.split_whitespace();
                assert!(
                    words.any(|word| word.trim_end_matches('.') == flag),
                    "grantry {command} {flag}"
                );
            }
        }
    }
}
