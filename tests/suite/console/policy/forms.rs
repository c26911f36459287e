//! What the forms send, and what comes back.

use grantry_tests::{Core, Edge, Host, Upstream, Visitor};
use serde_json::json;

#[test]
fn a_refused_form_keeps_what_was_typed() {
    let core = Core::start();
    let admin = Visitor::log_in(&core, &core.admin_token);
    let fields = [
        ("_page", "/console/roles/+new"),
        ("_form", "role"),
        ("name", "Support desk"),
        ("allowed_action_types", "crm.*\r\nnot a pattern"),
    ];
    let page = admin
        .submit("/console/roles/+new", &fields)
        .expect(422)
        .text();
    assert!(page.contains(r#"role="alert""#));
    assert!(page.contains(r#"name="name" value="Support desk""#));
    assert!(page.contains(">crm.*\r\nnot a pattern</textarea>"));

    let fields = [fields[2], ("allowed_action_types", "crm.*\r\n\r\n echo ")];
    admin.submit("/console/roles/+new", &fields).expect(303);
    let roles = core.get("/enforce/roles").json["roles"].take();
    assert_eq!(roles[0]["allowed_action_types"], json!(["crm.*", "echo"]));
}

#[test]
fn a_form_names_every_bad_field_in_the_apis_own_words() {
    let core = Core::start();
    let admin = Visitor::log_in(&core, &core.admin_token);
    let long = "x".repeat(5000);
    let agent =
        json!({ "name": "No!", "description": long, "risk_level": "odd", "trust_level": 101 });
    let details = core.post("/agents", agent).expect(422).json["meta"]["details"].take();
    assert_eq!(details.as_array().unwrap().len(), 4);

    let fields = [
        ("_page", "/console/agents/+new"),
        ("_form", "agent"),
        ("name", "No!"),
        ("description", &long),
        ("risk_level", "odd"),
        ("trust_level", "101"),
    ];
    let reply = admin.submit("/console/agents/+new", &fields).expect(422);
    let page = reply.text().replace("&#34;", "\"");
    for detail in details.as_array().unwrap() {
        let [field, message] = ["field", "message"].map(|key| detail[key].as_str().unwrap());
        assert!(page.contains(&format!("{field}: {message}")), "{detail}");
    }
    assert!(page.contains(r#"name="name" value="No!""#));
}

#[test]
fn an_id_that_is_not_a_uuid_is_not_found() {
    let core = Core::start();
    core.create_agent("bot");
    let admin = Visitor::log_in(&core, &core.admin_token);
    admin.get("/console/approvals/summary").expect(404);
    for path in [
        "approvals/x/approve",
        "agents/bot/keys/x/revoke",
        "edges/tokens/x/delete",
        "sharing-entries/x/delete",
    ] {
        admin.submit(&format!("/console/{path}"), &[]).expect(404);
    }
}

#[test]
fn a_page_that_was_left_open_does_not_undo_a_later_narrowing() {
    let core = Core::start();
    core.create_agent("bot");
    let admin = Visitor::log_in(&core, &core.admin_token);
    core.patch("/agents/bot", json!({ "trust_level": 10 }))
        .expect(200);
    let denial = json!({ "tool_name": "echo", "action": "DENY" });
    core.post("/agents/bot/permissions", denial).expect(201);

    let edit = [
        ("description", "Answers tickets"),
        ("trust_level", "50"),
        ("was_trust_level", "50"),
    ];
    admin.submit("/console/agents/bot", &edit).expect(303);
    let grant = [("tool_name", "echo"), ("action", "ALLOW")];
    (admin.submit("/console/agents/bot/grants", &grant)).expect(409);

    let agent = core.get("/agents/bot").data(200);
    assert_eq!(agent["description"], "Answers tickets");
    assert_eq!(agent["trust_level"], 10);
    assert_eq!(core.check("bot", "echo"), "denied_by_grant");
}

#[test]
fn a_users_form_that_was_left_open_does_not_give_back_a_role_and_can_clear_the_name() {
    let core = Core::start();
    let id = core.user("dan", "security").id;
    let (path, admin) = (
        format!("/users/{id}"),
        Visitor::log_in(&core, &core.admin_token),
    );
    let page = admin.page("/console/people");
    assert!(page.contains(r#"name="was_role" value="security""#));
    core.patch(&path, json!({ "name": "Dan", "role": "viewer" }))
        .expect(200);

    let edit = [
        ("name", ""),
        ("was_name", "Dan"),
        ("role", "security"),
        ("was_role", "security"),
    ];
    (admin.submit(&format!("/console/people{path}"), &edit)).expect(303);
    let user = core.get(&path).data(200);
    assert_eq!(user["role"], "viewer");
    assert!(user["name"].is_null());
}

#[test]
fn a_servers_form_that_was_left_open_does_not_move_it_back() {
    let core = Core::start();
    let (old, new) = ("https://old.example.org/mcp", "https://new.example.org/mcp");
    (core.post("/servers", json!({ "name": "crm", "url": old }))).expect(201);
    let admin = Visitor::log_in(&core, &core.admin_token);
    let page = admin.page("/console/servers/crm");
    assert!(page.contains(r#"name="was_url" value="https:"#));
    let moved = json!({ "url": new, "headers": { "x-key": "secret" } });
    core.patch("/servers/crm", moved).expect(200);

    let edit = [("url", old), ("was_url", old), ("description", "Customers")];
    admin.submit("/console/servers/crm", &edit).expect(303);
    let server = core.get("/servers/crm").data(200);
    assert_eq!(server["url"], new);
    assert_eq!(server["header_names"], json!(["x-key"]));
    assert_eq!(server["description"], "Customers");
}

#[test]
fn an_agents_page_deploys_the_request_that_it_showed_and_not_a_later_one() {
    let core = Core::start();
    let ada = core.user("ada", "contributor");
    ada.create_agent("bot");
    core.patch("/agents/bot", json!({ "status": "ACTIVE" }))
        .expect(200);
    let approve = |tool: &str| {
        let changes = json!({ "grant": [{ "tool_name": tool }] });
        let request = json!({ "asset_type": "agent", "asset_id": "bot", "changes": changes });
        let id = ada.post("/rbac/approvals", request).created("id");
        core.post(&format!("/rbac/approvals/{id}/approve"), json!({}))
            .expect(200);
        id
    };
    let shown = approve("mail.read");
    let admin = Visitor::log_in(&core, &core.admin_token);
    let page = admin.page("/console/agents/bot");
    assert!(page.contains(&format!(r#"name="approval_id" value="{shown}""#)));

    approve("mail.send");
    let fields = [("approval_id", shown.as_str())];
    (admin.submit("/console/agents/bot/deploy", &fields)).expect(303);
    assert_eq!(core.check("bot", "mail.read"), "allowed_by_grant");
    assert_eq!(core.check("bot", "mail.send"), "no_grant");
}

#[test]
fn a_suggestion_becomes_a_grant_that_the_check_page_explains() {
    let core = Core::start();
    let agent = core.create_agent("bot");
    let denial = json!({ "agent_id": agent, "tool": "echo", "result": "deny", "reason": "no_grant", "revision": 1 });
    let batch = json!({ "batch_id": "1", "decisions": [denial] });
    assert!(core.post("/decisions", batch).status < 300);
    let admin = Visitor::log_in(&core, &core.admin_token);
    let shows = |path, words| assert!(admin.page(path).contains(words), "{path}: {words}");
    shows("/console", "0 allowed, 0 monitored, 1 denied");
    shows("/console/agents/bot", "Grant echo");
    shows("/console/check?agent=bot&tool=echo", "no_grant");

    let grant = [("tool_name", "echo"), ("action", "ALLOW"), ("hours", "8")];
    (admin.submit("/console/agents/bot/grants", &grant)).expect(303);
    shows("/console/agents/bot", "in 8 h");
    shows("/console/check?agent=bot&tool=echo", "allowed_by_grant");
    shows("/console/check?tool=echo", "1 agent can call");
}

#[test]
fn an_edge_that_has_not_confirmed_is_named() {
    let (core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    let token = core.edge_token();
    let edge = Edge::start(Host::Gateway, &core.url, &token, &upstream.url, &[]);
    core.await_workers(1);
    drop(edge);

    let admin = Visitor::log_in(&core, &core.admin_token);
    let reply = admin.submit("/console/agents/bot/delete", &[]).expect(303);
    let notice = reply.header("set-cookie");
    assert!(notice.contains("Lagging%3A%20test-edge"), "{notice}");
    assert!(notice.starts_with("grantry_notice=warn%3A"), "{notice}");
    assert!(admin.page("/console").contains("1 lagging"));
}
