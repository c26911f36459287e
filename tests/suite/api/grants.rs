use chrono::{TimeDelta, Utc};
use grantry_tests::{Core, each, wait_until};
use serde_json::{Value, json};

const GRANTS: &str = "/agents/bot/permissions";

fn core_with_bot() -> Core {
    let core = Core::start();
    core.create_agent("bot");
    core
}

#[test]
fn check_follows_grants_as_they_are_made_changed_and_revoked() {
    let core = core_with_bot();
    assert_eq!(core.check("bot", "crm.read"), "no_grant");
    let all = core.grant("bot", "crm.*");
    let deny = json!({ "tool_name": "crm.delete", "action": "deny" });
    let deny = core.post(GRANTS, deny).created("id");
    assert_eq!(
        each(&core.get(GRANTS).data(200), "tool_name"),
        ["crm.delete", "crm.*"]
    );

    let answer = |tool| {
        let reply = core.post("/check", json!({ "agent_id": "bot", "tool": tool }));
        json!(["decision", "reason", "matched", "revision"].map(|field| &reply.json[field]))
    };
    assert_eq!(
        answer("crm.read"),
        json!(["ALLOW", "allowed_by_grant", "crm.*", 4])
    );
    assert_eq!(
        answer("crm.delete"),
        json!(["DENY", "denied_by_grant", "crm.delete", 4])
    );

    core.patch(&format!("{GRANTS}/{deny}"), json!({ "action": "Allow" }))
        .expect(200);
    core.revoke("bot", &all);
    assert_eq!(core.check("bot", "crm.delete"), "allowed_by_grant");
    assert_eq!(core.check("bot", "crm.read"), "no_grant");
    assert_eq!(core.get("/agents/bot").data(200)["version"], 5);
}

#[test]
fn check_denies_names_that_cannot_exist_with_a_200() {
    let core = core_with_bot();
    core.grant("bot", "*");
    for agent in ["", "BOT", "bot\0", "nobody"] {
        assert_eq!(core.check(agent, "echo"), "unknown_agent");
    }
    for tool in ["", "*", "a b", "echo\0", &"x".repeat(151)] {
        assert_eq!(core.check("bot", tool), "invalid_tool_name");
    }
}

#[test]
fn an_expired_grant_stops_allowing_is_not_listed_and_can_be_replaced() {
    let core = core_with_bot();
    let soon = Utc::now() + TimeDelta::seconds(2);
    let id = core
        .post(GRANTS, json!({ "tool_name": "echo", "expires_at": soon }))
        .created("id");
    wait_until("the grant to expire", || {
        core.check("bot", "echo") == "no_grant"
    });
    assert!(Utc::now() + TimeDelta::milliseconds(1) >= soon);
    assert_eq!(core.get(GRANTS).data(200), json!([]));
    core.patch(&format!("{GRANTS}/{id}"), json!({ "expires_at": null }))
        .error(404);

    assert_ne!(core.grant("bot", "echo"), id);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
}

#[test]
fn an_expiry_is_kept_in_utc_milliseconds_until_null_removes_it() {
    let core = core_with_bot();
    let new = json!({ "tool_name": "echo", "expires_at": "2999-01-01T02:00:00.123999+02:00" });
    let path = format!("{GRANTS}/{}", core.post(GRANTS, new).created("id"));
    let expiry_after = |patch| core.patch(&path, patch).data(200)["expires_at"].take();
    assert_eq!(
        expiry_after(json!({ "action": "DENY" })),
        "2999-01-01T00:00:00.123Z"
    );
    assert_eq!(expiry_after(json!({ "expires_at": null })), Value::Null);
}

#[test]
fn another_agents_grant_or_key_is_not_found() {
    let core = core_with_bot();
    core.create_agent("other");
    let grant = format!("/agents/other/permissions/{}", core.grant("bot", "echo"));
    let key = core.post("/agents/bot/keys", json!({})).created("id");
    core.patch(&grant, json!({ "action": "DENY" })).error(404);
    core.delete(&grant).error(404);
    core.delete(&format!("/agents/other/keys/{key}")).error(404);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
}

#[test]
fn an_agent_holds_at_most_ten_thousand_grants() {
    let core = core_with_bot();
    core.database().execute(
        "insert into grants (tenant_id, agent_id, tool_name, action, granted_by)
         select tenant_id, id, 'tool' || n, 'ALLOW', 'test' from agents, generate_series(1, 9999) n",
    );
    core.grant("bot", "last");
    assert!(
        core.post(GRANTS, json!({ "tool_name": "extra" }))
            .error(422)
            .contains("10000")
    );
    assert_eq!(core.check("bot", "last"), "allowed_by_grant");
    assert_eq!(core.check("bot", "extra"), "no_grant");
}
