use grantry_tests::{Core, each};
use reqwest::Method;
use serde_json::{Value, json};

const ROLES: &str = "/enforce/roles";

fn stats(core: &Core) -> [Value; 4] {
    let stats = core.get("/enforce/roles/stats").expect(200).json;
    [
        "total_roles",
        "active_roles",
        "total_assignments",
        "agents_with_roles",
    ]
    .map(|k| stats[k].clone())
}

#[test]
fn a_role_is_made_read_and_changed_only_in_the_fields_given() {
    let core = Core::start();
    let base = core.create_role(json!({ "name": "base" }));
    let fields = json!({
        "name": "Finance Agent", "description": "pays", "inherits_from": base,
        "allowed_action_types": ["payment:*", "payment:*"], "denied_action_types": ["*.delete"],
        "scopes": ["prod"], "min_trust_level": 70,
    });
    let made = core.post(ROLES, fields.clone()).expect(201).json;
    let id = made["role"]["role_id"].as_str().unwrap();
    let mut expected = fields;
    expected["allowed_action_types"] = json!(["payment:*"]);
    expected["role_id"] = json!(id);
    expected["is_active"] = json!(true);
    expected["agent_count"] = json!(0);
    assert_eq!((&made["ok"], &made["role"]), (&json!(true), &expected));
    let shown = core.get(&format!("/v1{ROLES}/Finance Agent")).expect(200);
    assert_eq!(shown.json, json!({ "ok": true, "role": expected }));

    let changed = core.update_role(id, json!({ "min_trust_level": 10, "inherits_from": null }));
    expected["min_trust_level"] = json!(10);
    expected["inherits_from"] = Value::Null;
    assert_eq!(changed.expect(200).json["role"], expected);
    let sent_back = core.update_role(id, expected.clone()).expect(200);
    assert_eq!(sent_back.json["role"], expected);
    let listed = core.get(ROLES).expect(200).json;
    assert_eq!(each(&listed["roles"], "name"), ["Finance Agent", "base"]);
}

#[test]
fn a_bad_role_is_refused_by_field_and_changes_nothing() {
    let core = Core::start();
    core.create_role(json!({ "name": "taken" }));
    core.create_role(json!({ "name": "other" }));
    let before = core.get(ROLES).json;
    let many: Vec<_> = (0..1001).map(|n| format!("tool{n}")).collect();
    for (field, value) in [
        ("name", json!("stats")),
        ("name", json!("a\0b")),
        ("allowed_action_types", json!(["two words"])),
        ("allowed_action_types", json!(many)),
        ("denied_action_types", json!("crm.*")),
        ("denied_actions", json!(["crm.*"])),
        ("scopes", json!(many)),
        ("min_trust_level", json!(101)),
        ("inherits_from", json!("nobody")),
        ("is_active", json!("no")),
    ] {
        let mut role = json!({ "name": "new" });
        role[field] = value;
        for reply in [
            core.post(ROLES, role.clone()),
            core.update_role("other", role),
        ] {
            assert_eq!(each(&reply.json["details"], "field"), [field]);
            assert!(reply.flat_error(422).contains(field));
        }
    }
    assert!(core.post(ROLES, json!({})).flat_error(422).contains("name"));
    let taken = json!({ "name": "taken" });
    core.post(ROLES, taken.clone()).flat_error(409);
    core.update_role("other", taken).flat_error(409);
    core.with_token("wrong").get(ROLES).flat_error(401);
    assert_eq!(core.get(ROLES).json, before);
}

#[test]
fn inheritance_has_no_cycle_and_is_at_most_sixteen_deep() {
    let core = Core::start();
    core.create_role(json!({ "name": "r1" }));
    let child =
        |n: usize| json!({ "name": format!("r{n}"), "inherits_from": format!("r{}", n - 1) });
    for n in 2..=16 {
        core.create_role(child(n));
    }
    assert!(
        core.post(ROLES, child(17))
            .flat_error(422)
            .contains("limit is 16")
    );

    core.create_role(json!({ "name": "top" }));
    let adopt = |parent| core.update_role("r1", json!({ "inherits_from": parent }));
    assert!(adopt("top").flat_error(422).contains("limit is 16"));
    assert!(adopt("r1").flat_error(422).contains("cycle"));
    assert!(adopt("r9").flat_error(422).contains("cycle"));

    let allow = json!({ "allowed_action_types": ["echo"] });
    core.update_role("r1", allow).expect(200);
    core.create_agent("bot");
    core.assign("r16", "bot").expect(200);
    assert_eq!(core.check("bot", "echo"), "allowed_by_role");
    core.update_role("r8", json!({ "is_active": false }))
        .expect(200);
    assert_eq!(core.check("bot", "echo"), "no_grant");
}

#[test]
fn assigning_and_unassigning_can_be_repeated() {
    let core = Core::start();
    let (agent, role) = (
        core.create_agent("bot"),
        json!({ "name": "crm", "allowed_action_types": ["crm.*"] }),
    );
    core.create_role(role);
    core.create_role(json!({ "name": "idle", "is_active": false }));
    let first = core.assign("crm", "bot").expect(200).json;
    assert_eq!(core.assign("crm", &agent).expect(200).json, first);
    assert_eq!(core.check("bot", "crm.read"), "allowed_by_role");
    assert_eq!(stats(&core), [2, 1, 1, 1]);
    let holders = core.get("/enforce/roles/crm/agents").expect(200).json;
    assert_eq!(each(&holders["agents"], "agent_id"), [agent]);
    let held = core.get("/enforce/roles?agent_id=bot").expect(200).json;
    assert_eq!(each(&held["roles"], "name"), ["crm"]);
    assert_eq!(held["roles"][0]["agent_count"], 1);

    let unassign = |body| core.post("/enforce/roles/crm/unassign", body);
    for _ in 0..2 {
        unassign(json!({ "agent_id": "bot" })).expect(200);
    }
    assert_eq!(core.check("bot", "crm.read"), "no_grant");
    assert_eq!(stats(&core), [2, 1, 0, 0]);
    unassign(json!({})).flat_error(422);
    unassign(json!({ "agent_id": "nobody" })).flat_error(404);
    core.assign("nothing", "bot").flat_error(404);
    let events =
        "select action from audit_events where resource_type = 'role_assignment' order by seq";
    let events = json!(core.database().rows(events));
    assert_eq!(
        each(&events, "action"),
        ["role_assigned", "role_unassigned"]
    );
}

#[test]
fn an_agent_holds_at_most_256_roles() {
    let core = Core::start();
    core.create_agent("bot");
    core.database().execute(
        "insert into roles (tenant_id, name, allowed, denied, scopes, min_trust_level, is_active)
         select id, 'r' || n, '{}', '{}', '{}', 0, true from tenants, generate_series(1, 257) n;
         insert into role_assignments select r.tenant_id, a.id, r.id from roles r, agents a
         where r.name not in ('r256', 'r257')",
    );
    core.assign("r256", "bot").expect(200);
    assert!(core.assign("r257", "bot").flat_error(422).contains("256"));
    assert_eq!(stats(&core)[2], 256);
}

#[test]
fn a_parent_role_cannot_be_deleted_and_deleting_a_role_removes_its_assignments() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "base", "allowed_action_types": ["echo"] }));
    core.create_role(json!({ "name": "heir", "inherits_from": "base" }));
    core.assign("heir", "bot").expect(200);
    let delete = |name: &str| core.delete(&format!("{ROLES}/{name}"));
    assert!(delete("base").flat_error(409).contains("heir"));

    assert_eq!(delete("heir").expect(200).json["ok"], true);
    assert_eq!(core.check("bot", "echo"), "no_grant");
    delete("heir").flat_error(404);
    delete("base").expect(200);
    core.create_role(json!({ "name": "heir" }));
    assert_eq!(stats(&core), [1, 1, 0, 0]);
}

#[test]
fn deleting_an_agent_unassigns_its_roles_and_the_audit_event_lists_them() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "crm" }));
    core.assign("crm", "bot").expect(200);
    core.delete("/agents/bot").expect(200);
    assert_eq!(stats(&core), [1, 1, 0, 0]);
    let query = "select before from audit_events where action = 'agent_deleted'";
    let events = core.database().rows(query);
    assert_eq!(each(&events[0]["before"]["roles"], "name"), ["crm"]);
}

#[test]
fn another_tenant_can_neither_see_nor_use_a_role() {
    let core = Core::start();
    let (agent, role) = (
        core.create_agent("bot"),
        core.create_role(json!({ "name": "crm" })),
    );
    let other = core.other_tenant();
    other.create_agent("own");
    other.create_role(json!({ "name": "own" }));
    let assignee = json!({ "agent_id": "own" });
    for (method, tail, body) in [
        (Method::GET, "", json!({})),
        (Method::PUT, "", json!({})),
        (Method::DELETE, "", json!({})),
        (Method::GET, "/agents", json!({})),
        (Method::POST, "/assign", assignee.clone()),
        (Method::POST, "/unassign", assignee),
    ] {
        let request = other.request(method, &format!("{ROLES}/{role}{tail}"));
        grantry_tests::Reply::to(request.json(&body)).flat_error(404);
    }
    other.assign("own", &agent).flat_error(404);
    other
        .get(&format!("{ROLES}?agent_id={agent}"))
        .flat_error(404);
    other
        .update_role("own", json!({ "inherits_from": role }))
        .flat_error(422);
    assert_eq!(each(&other.get(ROLES).json["roles"], "name"), ["own"]);
    assert_eq!(other.get("/enforce/roles/stats").json["total_roles"], 1);
    other.create_role(json!({ "name": "crm" }));
}

#[test]
fn security_edits_roles_and_an_auditor_only_reads_them() {
    let core = Core::start();
    core.as_role("security")
        .create_role(json!({ "name": "crm" }));
    let auditor = core.as_role("auditor");
    auditor.get("/enforce/roles/crm").expect(200);
    auditor
        .post(ROLES, json!({ "name": "mine" }))
        .flat_error(403);
    auditor.update_role("crm", json!({})).flat_error(403);
    auditor.delete("/enforce/roles/crm").flat_error(403);
    auditor.assign("crm", "bot").flat_error(403);
}
