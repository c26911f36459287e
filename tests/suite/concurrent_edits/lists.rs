//! Adding and removing single entries of a list.

use grantry_tests::{Api, Core, at_once};
use serde_json::{Value, json};

fn role(api: &Api) -> Value {
    api.get("/enforce/roles/ops").json["role"].take()
}

fn numbered(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|n| format!("{prefix}{n}")).collect()
}

fn sorted(list: &Value) -> Vec<String> {
    let mut list: Vec<String> = serde_json::from_value(list.clone()).unwrap();
    list.sort();
    list
}

#[test]
fn concurrent_edits_of_a_roles_lists_are_all_saved() {
    let core = Core::start();
    let api: &Api = &core;
    for list in ["allowed_action_types", "denied_action_types", "scopes"] {
        api.create_role(json!({ "name": "ops", list: numbered("old", 8) }));
        at_once(8, |n| {
            let (add, remove) = (
                json!({ list: [format!("new{n}")] }),
                json!({ list: [format!("old{n}")] }),
            );
            api.update_role("ops", json!({ "add": add, "remove": remove }))
                .expect(200);
        });
        assert_eq!(sorted(&role(api)[list]), numbered("new", 8));
        api.delete("/enforce/roles/ops").expect(200);
    }
}

#[test]
fn an_edit_that_removes_an_absent_entry_or_exceeds_a_limit_changes_nothing() {
    let core = Core::start();
    let (patterns, labels) = (numbered("t", 999), numbered("l", 99));
    core.create_role(json!({ "name": "ops", "allowed_action_types": patterns, "scopes": labels }));
    let before = role(&core);
    let add = |lists: Value| core.update_role("ops", json!({ "add": lists }));

    let typo = json!({ "add": { "scopes": ["eu"] }, "remove": { "denied_action_types": ["t0"] } });
    assert!((core.update_role("ops", typo).flat_error(409)).contains(r#"has no "t0""#));
    assert!((add(json!({ "denied_action_types": ["a", "b"] })).flat_error(422)).contains("1001"));
    assert!((add(json!({ "scopes": ["a", "b"] })).flat_error(422)).contains("101"));
    add(json!({ "denied_action_types": ["not a pattern"] })).flat_error(422);
    add(json!({ "denied": ["a"] })).flat_error(422);
    let new = json!({ "name": "new", "add": { "scopes": ["eu"] } });
    core.post("/enforce/roles", new).flat_error(422);
    assert_eq!(role(&core), before);

    for _ in 0..2 {
        add(json!({ "denied_action_types": ["a"], "scopes": ["a"] })).expect(200);
    }
    assert_eq!(role(&core)["denied_action_types"], json!(["a"]));
}

#[test]
fn removing_a_denial_needs_approval_and_adding_one_does_not() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "ops", "allowed_action_types": ["*"] }));
    core.assign("ops", "bot").expect(200);
    let (ann, bob) = (core.user("ann", "admin"), core.user("bob", "admin"));
    (core.patch("/tenant", json!({ "require_approval_for_admins": true }))).expect(200);

    let pay = json!({ "denied_action_types": ["pay"] });
    ann.update_role("ops", json!({ "add": pay })).expect(200);
    let changes = json!({ "remove": pay });
    ann.update_role("ops", changes.clone()).flat_error(403);
    assert_eq!(core.check("bot", "pay"), "denied_by_role");

    let request = json!({ "asset_type": "role", "asset_id": "ops", "changes": changes });
    let id = ann.post("/rbac/approvals", request).created("id");
    (bob.post(&format!("/rbac/approvals/{id}/approve"), json!({}))).expect(200);
    assert_eq!(core.check("bot", "pay"), "allowed_by_role");
}

#[test]
fn concurrent_edits_of_a_principals_patterns_are_all_saved() {
    let core = Core::start();
    let (api, path): (&Api, _) = (&core, "/rbac/service-principals/ci");
    api.principal(json!({ "name": "ci", "allowed_assets": numbered("agents/old", 4) }));
    let assets = |patterns: Vec<String>| json!({ "allowed_assets": patterns });
    at_once(4, |n| {
        let [add, remove] = ["new", "old"].map(|age| assets(vec![format!("agents/{age}{n}")]));
        api.patch(path, json!({ "add": add, "remove": remove }))
            .expect(200);
    });
    let held = api.get(path).data(200)["allowed_assets"].take();
    assert_eq!(sorted(&held), numbered("agents/new", 4));

    let add = |count| api.patch(path, json!({ "add": assets(numbered("prompts/p", count)) }));
    assert_eq!(add(97).bad_fields(), ["allowed_assets"]);
    add(96).expect(200);
    let new = json!({ "name": "new", "remove": assets(vec!["*".into()]) });
    api.post("/rbac/service-principals", new).error(422);
}

#[test]
fn concurrent_removals_of_an_acl_entrys_actions_are_all_saved() {
    let core = Core::start();
    let (api, actions): (&Api, _) = (&core, ["use", "write", "delete", "deploy"]);
    api.create_agent("bot");
    api.team("red");
    api.share("agent/bot", "team:red", &actions).expect(201);
    let remove = |action: &str| {
        let entry = json!({ "principal_type": "team", "principal_id": "red", "actions": [action] });
        api.put(
            "/permissions/agent/bot",
            json!({ "removed_actions": [entry] }),
        )
    };
    let entries = || api.get("/rbac/permissions?principal_type=team").data(200)["items"].take();
    assert_eq!(at_once(3, |n| remove(actions[n]).status), [200; 3]);
    assert_eq!(entries()[0]["actions"], json!(["deploy"]));
    remove("write").error(409);
    remove("deploy").expect(200);
    assert_eq!(entries(), json!([]));
}
