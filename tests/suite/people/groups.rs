use grantry_tests::{Core, FIRST_TENANT};
use serde_json::json;

use super::{assert_audited, assert_missing, listed};

const GROUPS: &str = "/rbac/groups";

#[test]
fn a_group_is_created_changed_and_deleted() {
    let core = Core::start();
    let team = core.team("red");
    let (member, _) = core.principal(json!({ "name": "builder" }));
    let body = json!({ "name": "on-call", "team_id": "red", "member_ids": [member] });
    let group = core.post(GROUPS, body.clone()).data(201);
    assert_eq!(group["team_id"], team);
    assert_eq!(group["member_ids"], json!([member]));
    assert_eq!(core.get("/rbac/groups/on-call").data(200), group);
    core.post(GROUPS, body).error(409);

    let path = format!("{GROUPS}/{}", group["id"].as_str().unwrap());
    let renamed = core.patch(&path, json!({ "name": "off-call" })).data(200);
    assert_eq!(renamed["member_ids"], json!([member]));
    let emptied = core.put(&path, json!({ "member_ids": [] })).data(200);
    assert_eq!(emptied["member_ids"], json!([]));
    assert_eq!(listed(&core, GROUPS, "name"), ["off-call"]);
    core.delete(&path).expect(200);
    assert_missing(&core, &path);
    assert_audited(
        &core,
        &[
            ("group_created", 1),
            ("group_updated", 2),
            ("group_deleted", 1),
        ],
    );
}

#[test]
fn a_group_cannot_name_what_is_unknown_or_another_tenants() {
    let core = Core::start();
    let other = core.other_tenant();
    let (stranger, _) = other.principal(json!({ "name": "builder" }));
    for body in [
        json!({}),
        json!({ "name": "on-call", "team_id": "nowhere" }),
        json!({ "name": "on-call", "team_id": other.team("red") }),
        json!({ "name": "on-call", "member_ids": [FIRST_TENANT] }),
        json!({ "name": "on-call", "member_ids": [stranger] }),
    ] {
        core.post(GROUPS, body).error(422);
    }
    let id = core
        .post(GROUPS, json!({ "name": "on-call" }))
        .created("id");
    let (members, member) = (
        format!("{GROUPS}/{id}/members"),
        json!({ "member_id": stranger }),
    );
    core.post(&members, member.clone()).error(422);
    other.post(&members, member).error(404);
    assert_missing(&other, &format!("{GROUPS}/{id}"));
    assert_eq!(other.get(GROUPS).data(200)["total"], 0);
}

#[test]
fn one_request_lists_at_most_a_thousand_members() {
    let core = Core::start();
    let (member, _) = core.principal(json!({ "name": "builder" }));
    let body = json!({ "name": "on-call", "member_ids": vec![member; 1001] });
    assert_eq!(core.post(GROUPS, body).bad_fields(), ["member_ids"]);
}

#[test]
fn a_group_gives_its_present_members_its_shares_and_no_scope() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    let (builder_id, builder) = core.principal(json!({ "name": "builder" }));
    let group = core.post(GROUPS, json!({ "name": "admin" })).created("id");
    core.create_agent("bot");
    core.put("/permissions/agent/bot", json!({ "public": false }))
        .expect(200);
    core.share("agent/bot", "group:admin", &["write"])
        .expect(201);

    let members = format!("{GROUPS}/{group}/members");
    for (id, caller) in [(&ann.id, &*ann), (&builder_id, &builder)] {
        caller.get("/agents/bot").error(404);
        let joined = core.post(&members, json!({ "member_id": id })).data(200);
        assert_eq!(joined["member_ids"], json!([id]));
        assert_eq!(
            core.post(&members, json!({ "member_id": id })).data(200),
            joined
        );
        caller.get("/agents/bot").expect(200);
        caller
            .patch("/agents/bot", json!({ "description": "ours" }))
            .error(403);
        caller.get("/audit").error(403);

        core.delete(&format!("{members}/{id}")).expect(200);
        core.delete(&format!("{members}/{id}")).error(404);
        caller.get("/agents/bot").error(404);
    }
}

#[test]
fn deleting_a_principal_of_any_kind_deletes_its_acl_entries() {
    let core = Core::start();
    core.create_agent("bot");
    for (kind, path, body) in [
        ("user", "/users", json!({ "email": "ann@example.org" })),
        ("team", "/teams", json!({ "name": "red" })),
        ("group", GROUPS, json!({ "name": "on-call" })),
        (
            "service_principal",
            "/rbac/service-principals",
            json!({ "name": "builder" }),
        ),
    ] {
        let id = core.post(path, body).created("id");
        core.share("agent/bot", &format!("{kind}:{id}"), &["read"])
            .expect(201);
        let shared = || listed(&core, "/rbac/permissions", "principal_id").contains(&id);
        assert!(shared(), "{kind}");
        core.delete(&format!("{path}/{id}")).expect(200);
        assert!(!shared(), "{kind}");
    }
}
