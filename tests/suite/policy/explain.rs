use grantry_tests::{Core, each};
use serde_json::{Value, json};

fn tenant() -> Core {
    let core = Core::start();
    let policy = json!({
        "roles": [
            { "name": "base", "allowed_action_types": ["a.b", "*.read"], "denied_action_types": ["hr.*"] },
            { "name": "middle", "inherits_from": "base", "min_trust_level": 30 },
            { "name": "top", "inherits_from": "middle" },
            { "name": "prod", "inherits_from": "base", "scopes": ["prod"] },
        ],
        "agents": [
            { "name": "bot", "roles": ["top", "prod"], "grants": ["crm.*"] },
            { "name": "doubted", "trust_level": 10, "roles": ["top"] },
            { "name": "hidden", "grants": ["docs.read"] },
        ],
    });
    core.post("/apply", policy).expect(200);
    core.put("/permissions/agent/hidden", json!({ "public": false }))
        .expect(200);
    core
}

#[test]
fn a_check_names_the_pattern_and_the_role_chain_that_decided_it() {
    let core = tenant();
    let explain = |agent, tool, scopes: Value| {
        let question = json!({ "agent_id": agent, "tool": tool, "scopes": scopes });
        let answer = core.post("/check", question).expect(200).json;
        json!([
            answer["reason"],
            answer["pattern"],
            answer["chain"],
            answer["min_trust_level"]
        ])
    };
    let (long, none) = (json!(["top", "middle", "base"]), || json!([]));
    for (explained, expected) in [
        (
            explain("bot", "crm.list", none()),
            json!(["allowed_by_grant", "crm.*", [], null]),
        ),
        (
            explain("bot", "docs.read", none()),
            json!(["allowed_by_role", "*.read", long, 30]),
        ),
        (
            explain("bot", "docs.read", json!(["prod"])),
            json!(["allowed_by_role", "*.read", ["prod", "base"], 0]),
        ),
        (
            explain("doubted", "docs.read", none()),
            json!(["trust_too_low", "*.read", long, 30]),
        ),
        (
            explain("doubted", "hr.read", none()),
            json!(["denied_by_role", "hr.*", long, null]),
        ),
        (
            explain("bot", "other", none()),
            json!(["no_grant", null, [], null]),
        ),
    ] {
        assert_eq!(explained, expected);
    }
}

#[test]
fn who_can_call_a_tool_is_answered_among_the_agents_that_the_caller_may_read() {
    let core = tenant();
    let callers = core.get("/registry/callers?tool=docs.read").data(200);
    assert_eq!(each(&callers["items"], "name"), ["bot", "hidden"]);
    let viewer = core.as_role("viewer");
    let callers = viewer.get("/registry/callers?tool=docs.read").data(200);
    assert_eq!(each(&callers["items"], "name"), ["bot"]);
    assert_eq!(callers["total"], 1);
    viewer
        .get("/agents/hidden/access?tools=docs.read")
        .error(404);
    core.other_tenant()
        .get("/agents/bot/access?tools=a")
        .error(404);
}

#[test]
fn decisions_are_counted_by_the_hour_with_the_commonest_denials() {
    let core = tenant();
    core.database().execute(
        "insert into decisions (tenant_id, time, agent_id, tool, result, reason, edge)
         select tenant_id, now() - age::interval, id, tool, result, 'no_grant', 'edge'
         from agents, (values ('0', 'a', 'deny'), ('2 hours', 'a', 'deny'), ('2 hours', 'b', 'deny'),
             ('2 hours', 'c', 'allow'), ('9 hours', 'b', 'deny')) as made(age, tool, result)
         where name = 'bot'",
    );
    let summary = core.get("/decisions/summary?hours=5").data(200);
    let hours = summary["hours"].as_array().unwrap().iter();
    let counts: Vec<_> = hours
        .map(|hour| json!([hour["allowed"], hour["denied"]]))
        .collect();
    // The hour may have turned since the rows were made.
    let made = [json!([1, 2]), json!([0, 0]), json!([0, 1])];
    assert!(
        counts.len() == 5 && counts.windows(3).any(|run| run == made),
        "{counts:?}"
    );
    let top = json!({ "agent_name": "bot", "tool": "a", "reason": "no_grant", "count": 2 });
    assert_eq!(summary["top_denials"][0], top);
    assert_eq!(each(&summary["top_denials"], "tool"), ["a", "b"]);
}
