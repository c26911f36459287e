//! `require_approval_for_admins`.

use grantry_tests::{Api, Core, FIRST_TENANT, Person, Reply};
use serde_json::json;

use super::widening::AgentWithGrants;
use super::{approve, bot, deploy, go_live, propose, submit};

fn require_approval(api: &Api, on: bool) -> Reply {
    api.patch("/tenant", json!({ "require_approval_for_admins": on }))
}

fn two_admins() -> (Core, Person, Person) {
    let core = Core::start();
    let [ann, bob] = ["ann", "bob"].map(|name| core.user(name, "admin"));
    (core, ann, bob)
}

#[test]
fn an_admins_agent_waits_for_a_second_admin() {
    let (core, ann, bob) = two_admins();
    require_approval(&core, true).expect(200);
    ann.create_agent("bot");
    assert_eq!(bot(&ann)["status"], "PENDING");
    ann.patch("/agents/bot", json!({ "status": "ACTIVE" }))
        .expect(403);
    go_live(&ann, &bob);
}

#[test]
fn nobody_approves_their_own_request_under_any_credential() {
    let (core, ann, bob) = two_admins();
    require_approval(&core, true).expect(200);
    let me = ann.get("/auth/me").data(200);
    let scopes: Vec<String> = serde_json::from_value(me["scopes"].clone()).unwrap();
    let narrowed = ann.narrowed(&scopes.join(" "));
    let (_, made) = ann.principal(json!({ "name": "made", "role": "admin" }));
    let (_, nested) = made.principal(json!({ "name": "nested", "role": "admin" }));
    let (id, _) = bob.principal(json!({ "name": "rotated", "role": "admin" }));
    let rotation = ann.post(
        &format!("/rbac/service-principals/{id}/rotate-key"),
        json!({}),
    );
    let rotated = ann.with_token(rotation.json["data"]["key_value"].as_str().unwrap());
    let selves = [&*ann, &narrowed, &made, &nested, &rotated];
    for (index, author) in selves.into_iter().enumerate() {
        let agent = author.create_agent(&format!("bot-{index}"));
        let request = submit(author, &format!("agent/{agent}")).created("id");
        assert_eq!(selves.map(|api| approve(api, &request).status), [403; 5]);
        approve(&bob, &request).expect(200);
    }
}

#[test]
fn a_self_approval_from_before_the_setting_deploys_nothing() {
    let (core, ann, bob) = two_admins();
    ann.create_agent("bot");
    let changes = json!({ "grant": [{ "tool_name": "*" }] });
    approve(&ann, &propose(&ann, "agent/bot", changes).created("id")).expect(200);
    require_approval(&core, true).expect(200);
    deploy(&ann, "bot").expect(409);
    deploy(&bob, "bot").expect(409);
    assert_eq!(core.check("bot", "echo"), "no_grant");
}

#[test]
fn an_admin_or_security_can_narrow_an_agent_alone_but_not_widen_it() {
    let core = Core::start();
    let agent = AgentWithGrants::by(&core, &core);
    require_approval(&core, true).expect(200);
    agent.assert_cannot_be_widened_by(&core, &core);
    agent.assert_cannot_be_widened_by(&core.as_role("security"), &core);
    agent.assert_can_be_narrowed_by(&core);
    core.patch("/agents/bot", json!({ "status": "ACTIVE" }))
        .expect(403);
}

#[test]
fn widening_or_deleting_a_held_role_takes_a_second_admin() {
    let (core, ann, bob) = two_admins();
    core.create_agent("bot");
    core.create_role(json!({ "name": "all", "allowed_action_types": ["*"] }));
    core.create_role(json!({
        "name": "reader", "allowed_action_types": ["read", "list"],
        "denied_action_types": ["drop"], "scopes": ["prod"], "min_trust_level": 40,
    }));
    core.assign("reader", "bot").expect(200);
    require_approval(&core, true).expect(200);
    let role = || core.get("/enforce/roles/reader").expect(200).json["role"].take();
    let before = role();
    for widening in [
        json!({ "allowed_action_types": ["read", "write"] }),
        json!({ "denied_action_types": [] }),
        json!({ "scopes": ["prod", "test"] }),
        json!({ "scopes": [] }),
        json!({ "min_trust_level": 39 }),
        json!({ "inherits_from": "all" }),
        json!({ "is_active": false }),
    ] {
        assert_eq!(
            ann.update_role("reader", widening.clone()).status,
            403,
            "{widening}"
        );
    }
    ann.delete("/enforce/roles/reader").expect(403);
    assert_eq!(role(), before);
    for narrowing in [
        json!({ "allowed_action_types": ["read"] }),
        json!({ "denied_action_types": ["drop", "wipe"] }),
        json!({ "min_trust_level": 41, "description": "new" }),
    ] {
        ann.update_role("reader", narrowing).expect(200);
    }
    ann.delete("/enforce/roles/all").expect(200);

    let request = propose(&ann, "role/reader", json!({ "min_trust_level": 0 })).created("id");
    approve(&ann, &request).expect(403);
    assert_eq!(role()["min_trust_level"], 41);
    approve(&bob, &request).expect(200);
    assert_eq!(role()["min_trust_level"], 0);
    let request = propose(&ann, "role/reader", json!({ "delete": true })).created("id");
    approve(&bob, &request).expect(200);
    core.get("/enforce/roles/reader").expect(404);
}

#[test]
fn turning_the_setting_off_takes_a_second_admin() {
    let (core, ann, bob) = two_admins();
    require_approval(&ann, true).expect(200);
    let setting = || core.get("/tenant").data(200)["require_approval_for_admins"].take();
    require_approval(&ann, false).expect(403);
    require_approval(&core, false).expect(403);
    let (tenant, off) = (
        format!("tenant/{FIRST_TENANT}"),
        json!({ "require_approval_for_admins": false }),
    );
    propose(&core.as_role("contributor"), &tenant, off.clone()).expect(403);
    propose(&core.other_tenant(), &tenant, off.clone()).expect(404);
    let request = propose(&ann, &tenant, off).created("id");
    approve(&ann, &request).expect(403);
    assert_eq!(setting(), true);
    approve(&bob, &request).expect(200);
    assert_eq!(setting(), false);
}
