//! The overview, agents, the grid, roles and checks.

mod forms;
mod guards;
mod visitor;

use grantry_tests::{Core, Edge, Host, PASSWORD, Upstream, each, typescript};
use serde_json::{Value, json};

const MARKUP: &str = r#""'></textarea><img src=x onerror=alert(1)>&amp;"#;

#[track_caller]
fn in_a_browser(scenario: &str, core: &Core, facts: Value) {
    let output = typescript("console/policy.ts")
        .args([scenario, &core.url, &facts.to_string()])
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
}

#[test]
fn an_edge_follows_the_grid_a_quarantine_the_kill_switch_and_a_deleted_role() {
    let (core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    core.create_role(json!({ "name": "base" }));
    core.create_role(json!({ "name": "support", "inherits_from": "base" }));
    core.assign("support", "bot").expect(200);
    let token = core.edge_token();
    let edge = Edge::start(Host::Gateway, &core.url, &token, &upstream.url, &[]);
    core.await_workers(1);

    let facts = json!({ "token": core.admin_token, "edge": edge.url });
    in_a_browser("edgeFollows", &core, facts);
    core.get("/enforce/roles/support").expect(404);
}

#[test]
fn a_widening_that_is_refused_can_be_submitted_as_a_request() {
    let core = Core::start();
    let ada = core.user("ada", "contributor");
    ada.create_agent("bot");
    core.patch("/agents/bot", json!({ "status": "ACTIVE" }))
        .expect(200);

    let facts = json!({ "email": ada.email, "password": PASSWORD });
    in_a_browser("asksForApproval", &core, facts);
    assert_eq!(core.check("bot", "crm.read"), "no_grant");
    let requests = core.get("/rbac/approvals").data(200)["items"].take();
    assert_eq!(each(&requests, "asset_name"), ["new-bot", "bot"]);
    assert_eq!(requests[1]["message"], "Needs the CRM");

    let id = requests[1]["id"].as_str().unwrap();
    core.post(&format!("/rbac/approvals/{id}/approve"), json!({}))
        .expect(200);
    let admin = visitor::Visitor::log_in(&core, &core.admin_token);
    assert!(admin.page("/console/agents/bot").contains(">Deploy<"));
    admin.submit("/console/agents/bot/deploy", &[]).expect(303);
    assert_eq!(core.check("bot", "crm.read"), "allowed_by_grant");
}

#[test]
fn markup_in_a_users_text_shows_as_text() {
    let core = Core::start();
    let agent = json!({ "name": "bot", "description": MARKUP });
    let agent = core.post("/agents", agent).created("id");
    let description = format!("{MARKUP}\nand a second line");
    let role =
        json!({ "name": MARKUP, "description": description, "allowed_action_types": ["a", "b"] });
    core.assign(&core.create_role(role), "bot").expect(200);
    core.put("/tenant/halt", json!({ "halted": true, "reason": MARKUP }))
        .expect(200);
    let denial = json!({ "agent_id": agent, "tool": MARKUP, "result": "deny", "reason": MARKUP, "revision": 1 });
    let batch = json!({ "batch_id": "1", "decisions": [denial] });
    assert!(core.post("/decisions", batch).status < 300);

    let facts = json!({ "token": core.admin_token, "markup": MARKUP });
    in_a_browser("showsMarkupAsText", &core, facts);
}
