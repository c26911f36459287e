use grantry_tests::{Core, FIRST_TENANT};
use serde_json::json;

use super::{assert_audited, assert_missing, listed};

#[test]
fn a_team_is_created_renamed_and_deleted() {
    let core = Core::start();
    let path = format!("/teams/{}", core.team("red"));
    core.team("blue");
    assert_eq!(listed(&core, "/teams", "name"), ["blue", "red"]);
    assert_eq!(core.get("/teams/red").data(200), core.get(&path).data(200));
    assert_eq!(core.post("/teams", json!({})).bad_fields(), ["name"]);
    core.post("/teams", json!({ "name": "red" })).error(409);
    core.patch(&path, json!({ "name": "blue" })).error(409);
    core.patch(&path, json!({ "name": "pink" })).expect(200);
    assert_eq!(
        core.put(&path, json!({ "name": "rose" })).data(200)["name"],
        "rose"
    );
    core.delete("/teams/rose").expect(200);
    assert_missing(&core, &path);
    assert_audited(
        &core,
        &[
            ("team_created", 2),
            ("team_updated", 2),
            ("team_deleted", 1),
        ],
    );
}

#[test]
fn a_team_with_a_resource_principal_or_group_cannot_be_deleted() {
    let core = Core::start();
    for (path, mut body) in [
        ("/agents", json!({ "name": "bot" })),
        ("/assets", json!({ "name": "greeting", "type": "prompt" })),
        ("/rbac/service-principals", json!({ "name": "builder" })),
        ("/rbac/groups", json!({ "name": "on-call" })),
    ] {
        body["team_id"] = core.team("red").into();
        let id = core.post(path, body).created("id");
        core.delete("/teams/red").error(409);
        core.delete(&format!("{path}/{id}")).expect(200);
        core.delete("/teams/red").expect(200);
    }
}

#[test]
fn a_member_is_added_changed_and_removed() {
    let core = Core::start();
    let (team, ann) = (core.team("red"), core.user("ann", "viewer"));
    let members = "/teams/red/members";
    let member = core.post(members, json!({ "user_id": ann.id })).data(201);
    assert_eq!(member["team_id"], team);
    assert_eq!(member["email"], ann.email);
    assert_eq!(member["role"], "viewer");
    core.post(members, json!({ "user_id": ann.id })).error(409);
    core.post(members, json!({ "user_id": FIRST_TENANT }))
        .error(422);
    assert_eq!(listed(&core, members, "user_id"), [ann.id.as_str()]);

    let path = format!("{members}/{}", ann.id);
    core.patch(&path, json!({ "role": "contributor" }))
        .expect(200);
    core.put(&path, json!({ "role": "deployer" })).expect(200);
    assert_eq!(
        ann.get("/auth/me").data(200)["teams"],
        json!([{ "team_id": team, "name": "red", "role": "deployer" }])
    );
    core.delete(&path).expect(200);
    core.delete(&path).error(404);
    core.patch(&path, json!({ "role": "viewer" })).error(404);
    assert_audited(
        &core,
        &[
            ("member_added", 1),
            ("member_updated", 2),
            ("member_removed", 1),
        ],
    );
}

#[test]
fn another_tenants_team_and_members_do_not_exist() {
    let core = Core::start();
    let other = core.other_tenant();
    let (team, ann) = (core.team("red"), core.user("ann", "viewer"));
    core.join(&team, &ann, "viewer");
    let members = format!("/teams/{team}/members");
    assert_missing(&other, &format!("/teams/{team}"));
    other.get(&members).error(404);
    other.delete(&format!("{members}/{}", ann.id)).error(404);
    let eve = other
        .post("/users", json!({ "email": "eve@example.org" }))
        .created("id");
    other.post(&members, json!({ "user_id": eve })).error(404);
    core.post(&members, json!({ "user_id": eve })).error(422);
    other.team("red");
}

#[test]
fn a_removed_members_credentials_lose_the_teams_role_and_shares() {
    let core = Core::start();
    let (team, ann) = (core.team("red"), core.user("ann", "viewer"));
    core.join(&team, &ann, "contributor");
    core.post("/agents", json!({ "name": "bot", "team_id": team }))
        .expect(201);
    core.put("/permissions/agent/bot", json!({ "public": false }))
        .expect(200);
    let callers = [
        core.with_token(&ann.token),
        ann.narrowed("agents-read agents-write"),
        core.with_jwt_claims(json!({ "sub": ann.email })),
    ];
    for (index, caller) in callers.iter().enumerate() {
        caller.get("/agents/bot").expect(200);
        caller.create_agent(&format!("bot-{index}"));
    }
    core.delete(&format!("/teams/red/members/{}", ann.id))
        .expect(200);
    for caller in &callers {
        caller.get("/agents/bot").error(404);
        caller.post("/agents", json!({ "name": "late" })).error(403);
        caller.delete("/agents/bot-0").error(403);
    }
}

#[test]
fn a_team_admin_cannot_use_tenant_wide_routes_or_change_another_teams_agent() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    for team in ["red", "blue"] {
        core.team(team);
        core.post("/agents", json!({ "name": team, "team_id": team }))
            .expect(201);
    }
    core.join("red", &ann, "admin");
    let (_, principal) =
        core.principal(json!({ "name": "builder", "team_id": "red", "role": "admin" }));
    for caller in [&*ann, &principal] {
        let edit = json!({ "description": "ours" });
        caller.patch("/agents/red", edit.clone()).expect(200);
        caller.patch("/agents/blue", edit).error(403);
        for path in ["/audit", "/snapshot", "/users", "/metrics", "/edges/tokens"] {
            caller.get(path).error(403);
        }
        for reply in [
            caller.patch(&format!("/users/{}", ann.id), json!({ "role": "admin" })),
            caller.post("/teams/blue/members", json!({ "user_id": ann.id })),
            caller.post("/rbac/service-principals", json!({ "name": "mine" })),
            caller.post("/edges/tokens", json!({ "name": "mine" })),
            caller.post("/enforce/roles", json!({ "name": "mine" })),
            caller.post(
                &format!("/rbac/approvals/{FIRST_TENANT}/approve"),
                json!({}),
            ),
            caller.put("/tenant/halt", json!({ "halted": true })),
        ] {
            reply.expect(403);
        }
    }
}
