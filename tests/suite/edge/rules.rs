//! Each kind of rule, set over the API and enforced by Envoy.

use chrono::{TimeDelta, Utc};
use serde_json::json;

use super::Scene;

#[test]
fn a_role_allows_within_its_scope_and_trust_and_its_parents_deny_beats_a_grant() {
    let scene = Scene::start(&["--scope", "prod"]);
    let edit = |role, fields| scene.core.update_role(role, fields).expect(200);
    scene.core.create_role(json!({ "name": "base" }));
    let role = json!({
        "name": "crm", "inherits_from": "base", "allowed_action_types": ["crm.*"],
        "scopes": ["prod"], "min_trust_level": 80,
    });
    scene
        .core
        .assign(&scene.core.create_role(role), "bot")
        .expect(200);
    scene.eventually_refuses("crm.read", "trust_too_low");

    scene
        .core
        .patch("/agents/bot", json!({ "trust_level": 80 }))
        .expect(200);
    scene.eventually_forwards("crm.read");

    edit("crm", json!({ "scopes": ["staging"] }));
    scene.eventually_refuses("crm.read", "no_grant");

    edit("base", json!({ "denied_action_types": ["ec*"] }));
    scene.eventually_refuses("echo", "denied_by_role");
}

#[test]
fn a_quarantine_and_the_kill_switch_each_stop_a_granted_call_until_lifted() {
    let scene = Scene::start(&[]);
    let set_status = |status| scene.core.patch("/agents/bot", json!({ "status": status }));
    set_status("QUARANTINED").expect(200);
    scene.eventually_refuses("echo", "agent_not_active");
    set_status("ACTIVE").expect(200);
    scene.eventually_forwards("echo");

    let halt = |halted| scene.core.put("/tenant/halt", json!({ "halted": halted }));
    halt(true).expect(200);
    scene.eventually_refuses("echo", "halted");
    halt(false).expect(200);
    scene.eventually_forwards("echo");
}

#[test]
fn a_grant_expires_at_the_edge_with_the_core_gone() {
    let mut scene = Scene::start(&[]);
    let expires_at = Utc::now() + TimeDelta::seconds(6);
    let grant = json!({ "tool_name": "brief", "expires_at": expires_at });
    scene
        .core
        .post("/agents/bot/permissions", grant)
        .expect(201);
    scene.eventually_forwards("brief");
    scene.core.kill();
    scene.eventually_refuses("brief", "no_grant");
    assert!(Utc::now() >= expires_at);
    scene.eventually_forwards("echo");
}
