use std::time::SystemTime;

use grantry_engine::{Edge, EdgeConfig, EdgeToken};
use grantry_tests::{Api, Core, at_once, each};
use serde_json::json;

#[test]
fn fifty_identical_grants_give_one_201_and_forty_nine_409s() {
    let core = Core::start();
    core.create_agent("bot");
    let api: &Api = &core;
    let grant = |_| {
        api.post("/agents/bot/permissions", json!({ "tool_name": "echo" }))
            .status
    };
    assert_eq!(at_once(50, grant), [vec![201], vec![409; 49]].concat());
    assert_eq!(
        each(&core.get("/agents/bot/permissions").data(200), "tool_name"),
        ["echo"]
    );
}

#[test]
fn concurrent_edits_cannot_create_a_role_inheritance_cycle() {
    let core = Core::start();
    let api: &Api = &core;
    for round in 0..12 {
        let size = 2 + round % 3;
        let name = |n: usize| format!("r{round}-{}", n % size);
        for n in 0..size {
            api.create_role(json!({ "name": name(n) }));
        }
        let link = |n| {
            api.update_role(&name(n), json!({ "inherits_from": name(n + 1) }))
                .status
        };
        assert_eq!(
            at_once(size, link),
            [vec![200; size - 1], vec![422]].concat()
        );
    }
}

#[test]
fn after_concurrent_writes_the_chain_verifies_and_the_snapshot_agrees_with_the_tables() {
    let core = Core::start();
    let api: &Api = &core;
    let token: EdgeToken = api.edge_token().parse().unwrap();
    api.create_role(json!({ "name": "shared", "allowed_action_types": ["by-role"] }));
    at_once(8, |n| {
        let agent = api.create_agent(&format!("bot-{n}"));
        for tool in 0..6 {
            let grant = api.grant(&agent, &format!("tool-{tool}"));
            // Snapshots built in the middle of it all must not linger in the core's cache.
            api.get("/snapshot").expect(200);
            if (n + tool) % 2 == 0 {
                api.revoke(&agent, &grant);
            }
        }
        if n % 2 == 0 {
            api.assign("shared", &agent).expect(200);
        }
        if n % 4 == 0 {
            api.delete(&format!("/agents/{agent}")).expect(200);
        }
    });

    let verdict = api.get("/audit/verify").data(200);
    let events = core.database().rows("select seq from audit_events");
    assert_eq!(
        (&verdict["valid"], &verdict["events"]),
        (&json!(true), &json!(events.len()))
    );

    let mut edge = Edge::new(EdgeConfig {
        trust: token.trust(),
        labels: Vec::new(),
        max_staleness: None,
    });
    let now = SystemTime::now().into();
    edge.load(&api.get("/snapshot").bytes, now).unwrap();
    let allowed = core.database().rows(
        "select name, tool_name from agents a join grants on agent_id = a.id
         union select name, 'by-role' from agents a join role_assignments on agent_id = a.id",
    );
    assert_eq!(allowed.len(), 6 * 3 + 2);
    for name in (0..8).map(|n| format!("bot-{n}")) {
        for tool in (0..6)
            .map(|n| format!("tool-{n}"))
            .chain(["by-role".into()])
        {
            let expected = allowed.contains(&json!({ "name": name, "tool_name": tool }));
            assert_eq!(
                edge.decide(&name, &tool, now).allows(),
                expected,
                "{name} {tool}"
            );
        }
    }
}
