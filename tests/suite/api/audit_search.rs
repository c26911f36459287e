use grantry_tests::{Core, each};
use serde_json::json;

fn actions(core: &Core, query: &str) -> String {
    each(
        &core.get(&format!("/audit?{query}")).data(200)["items"],
        "action",
    )
    .join(" ")
}

#[test]
fn an_agent_is_found_with_its_grants_keys_and_roles_even_once_deleted() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    let grant = core.grant("bot", "echo");
    core.agent_key("bot");
    let role = core.create_role(json!({ "name": "reader" }));
    core.assign(&role, "bot").expect(200);
    core.patch("/agents/bot", json!({ "description": "x" }))
        .expect(200);
    core.grant(&core.create_agent("other"), "echo");
    core.delete("/agents/bot").expect(200);

    let life = "agent_deleted agent_updated role_assigned agent_key_created permission_grant \
                agent_registration";
    for asset in ["agents/bot", "bot", &bot, &format!("agents/{bot}")] {
        assert_eq!(actions(&core, &format!("asset={asset}")), life, "{asset}");
    }
    for asset in ["roles/reader", "reader", &role] {
        assert_eq!(
            actions(&core, &format!("asset={asset}")),
            "role_assigned role_created"
        );
    }
    assert_eq!(
        actions(&core, &format!("asset={grant}")),
        "permission_grant"
    );
    for nothing in ["agents/reader", "roles/bot", "nobody", "%27%20or%20true--"] {
        assert_eq!(actions(&core, &format!("asset={nothing}")), "");
    }
    core.create_agent("bot");
    assert_eq!(
        actions(&core, "asset=bot"),
        format!("agent_registration {life}")
    );
    assert_eq!(actions(&core, &format!("asset={bot}")), life);
}

#[test]
fn filters_combine_and_pages_run_newest_first() {
    let core = Core::start();
    core.create_agent("bot");
    core.as_role("security").grant("bot", "echo");
    core.grant("bot", "get-sum");
    let page = core.get("/audit?size=1&page=2").data(200);
    let event = &page["items"][0];
    assert_eq!(
        json!([
            page["total"],
            event["seq"],
            event["before"],
            event["after"]["tool_name"]
        ]),
        json!([5, 4, null, "echo"])
    );
    let since = format!("since={}", event["time"].as_str().unwrap());
    for (query, expected) in [
        ("actor=user:alice", "permission_grant"),
        ("actor=alice", "permission_grant"),
        ("action=AGENT_REGISTRATION", "agent_registration"),
        (&since, "permission_grant permission_grant"),
        (
            &format!("{since}&actor=token:admin&asset=bot"),
            "permission_grant",
        ),
        ("since=9999-12-31T23:59:59Z", ""),
    ] {
        assert_eq!(actions(&core, query), expected, "{query}");
    }
}

#[test]
fn each_bad_filter_is_named() {
    let core = Core::start();
    let reply = core.get("/audit?asset=things/1&actor=%00&action=%00&since=today&size=101");
    assert_eq!(
        reply.bad_fields(),
        ["action", "actor", "asset", "since", "size"]
    );
    assert_eq!(core.get("/audit?asset=agents/%00").bad_fields(), ["asset"]);
}
