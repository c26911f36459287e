use grantry_tests::{Api, Core, DataDir, Database, Shell, serve, serve_command};
use serde_json::{Value, json};

use super::{ACTIONS, acl_of, actions, approve, bot, entry_path, set_public, submit};

fn user(id: &str) -> Value {
    json!({ "principal_type": "user", "principal_id": id })
}

fn user_with(id: &str, action: &str) -> Value {
    json!({ "principal_type": "user", "principal_id": id, "actions": [action] })
}

#[test]
fn the_last_admin_entry_cannot_be_removed_by_either_route() {
    let core = Core::start();
    let owner = core.user("ann", "contributor");
    owner.create_agent("bot");
    let before = acl_of(&owner, "agent/bot");
    let entry = entry_path(&owner, "agent/bot", &owner.id);
    owner.delete(&entry).expect(409);
    core.delete(&entry).expect(409);
    for body in [
        json!({ "updated": [], "removed": [user(&owner.id)], "public": false }),
        json!({ "updated": [user_with(&owner.id, "write")], "removed": [], "public": false }),
    ] {
        owner.put("/permissions/agent/bot", body).expect(409);
    }
    assert_eq!(acl_of(&owner, "agent/bot"), before);
}

#[test]
fn naming_a_user_as_owner_moves_the_owners_entry_and_other_text_is_a_label() {
    let core = Core::start();
    let [owner, heir] = ["ann", "bob"].map(|name| core.user(name, "contributor"));
    owner.create_agent("bot");
    let to_heir = json!({ "owner_id": heir.id });
    owner
        .share("agent/bot", &format!("user:{}", heir.id), &["write"])
        .expect(201);
    heir.patch("/agents/bot", to_heir.clone()).expect(403);
    owner.patch("/agents/bot", to_heir).expect(200);
    assert_eq!(bot(&core)["owner_id"], heir.id);
    assert_eq!(actions(&heir, "agent/bot"), ACTIONS);
    assert_eq!(actions(&owner, "agent/bot"), ["read"]);

    heir.patch("/agents/bot", json!({ "owner_id": "the billing desk" }))
        .expect(200);
    assert_eq!(actions(&heir, "agent/bot"), ACTIONS);
}

#[test]
fn an_owner_who_gives_up_admin_is_succeeded_by_whoever_has_it() {
    let core = Core::start();
    let [owner, heir] = ["ann", "bob"].map(|name| core.user(name, "contributor"));
    owner.create_agent("bot");
    let body = json!({ "updated": [user_with(&heir.id, "admin")], "removed": [user(&owner.id)] });
    owner.put("/permissions/agent/bot", body).expect(200);
    assert_eq!(acl_of(&heir, "agent/bot")["owner_id"], heir.id);
    assert_eq!(bot(&core)["owner_id"], heir.id);
    assert_eq!(actions(&owner, "agent/bot"), ["read"]);
}

#[test]
fn the_role_user_cannot_share_by_any_route() {
    let core = Core::start();
    let [owner, friend] = ["ann", "bob"].map(|name| core.user(name, "user"));
    owner.create_agent("bot");
    core.share("agent/bot", &format!("user:{}", friend.id), &["use"])
        .expect(201);
    let before = acl_of(&core, "agent/bot");
    let raise = json!({ "updated": [user_with(&friend.id, "admin")], "removed": [] });
    let attempts = [
        owner.share("agent/bot", &format!("user:{}", friend.id), &["write"]),
        owner.share("agent/bot", "tenant:", &["write"]),
        owner.put("/permissions/agent/bot", raise),
        set_public(&owner, "agent/bot", false),
        owner.delete(&entry_path(&core, "agent/bot", &friend.id)),
        owner.patch("/agents/bot", json!({ "owner_id": friend.id })),
        owner.post("/agents", json!({ "name": "gift", "owner_id": friend.id })),
    ];
    assert_eq!(attempts.map(|reply| reply.status), [403; 7]);
    assert_eq!(acl_of(&core, "agent/bot"), before);
    core.get("/agents/gift").expect(404);
}

#[test]
fn a_role_in_one_team_changes_nothing_of_another_teams() {
    let core = Core::start();
    let lead = core.user("ann", "viewer");
    let (red, blue) = (core.team("red"), core.team("blue"));
    core.join(&red, &lead, "admin");
    for (name, team) in [("red-bot", &red), ("blue-bot", &blue)] {
        core.post("/agents", json!({ "name": name, "team_id": team }))
            .expect(201);
        set_public(&core, &format!("agent/{name}"), false).expect(200);
    }
    let edit = |agent: &str| lead.patch(&format!("/agents/{agent}"), json!({ "description": "x" }));
    edit("red-bot").expect(200);
    edit("blue-bot").expect(404);
    core.share("agent/blue-bot", &format!("user:{}", lead.id), &["write"])
        .expect(201);
    lead.get("/agents/blue-bot").expect(200);
    edit("blue-bot").expect(403);
    lead.post("/agents", json!({ "name": "bot", "team_id": blue }))
        .expect(403);
    lead.patch("/agents/red-bot", json!({ "team_id": blue }))
        .expect(403);
}

#[test]
fn a_teams_admin_neither_approves_nor_skips_approval() {
    let core = Core::start();
    let lead = core.user("ann", "viewer");
    core.join(&core.team("red"), &lead, "admin");
    lead.create_agent("bot");
    assert_eq!(bot(&lead)["status"], "PENDING");
    lead.patch("/agents/bot", json!({ "status": "ACTIVE" }))
        .expect(403);
    approve(&lead, &submit(&lead, "agent/bot").created("id")).expect(403);
}

#[test]
fn nothing_is_shared_with_a_principal_that_does_not_exist() {
    let core = Core::start();
    let owner = core.user("ann", "contributor");
    owner.create_agent("bot");
    let removed = core.user("gone", "viewer");
    core.delete(&format!("/users/{}", removed.id)).expect(200);
    let before = acl_of(&owner, "agent/bot");
    for principal in [
        "user:ghost",
        "user:sub:",
        "user:sub:gone@example.org",
        "team:ghost",
        "group:ghost",
        "service_principal:ghost",
    ] {
        let reply = owner.share("agent/bot", principal, &["admin"]);
        assert_eq!(reply.bad_fields(), ["principal_id"], "{principal}");
    }
    let handover =
        json!({ "updated": [user_with("ghost", "admin")], "removed": [user(&owner.id)] });
    owner.put("/permissions/agent/bot", handover).expect(422);
    assert_eq!(acl_of(&owner, "agent/bot"), before);

    let bob = core.user("bob", "viewer");
    let entry = owner.share("agent/bot", "user:sub:bob@example.org", &["write"]);
    assert_eq!(entry.data(201)["principal_id"], bob.id);
}

#[test]
fn a_jwt_subject_owns_nothing_until_it_has_acted() {
    let core = Core::start();
    let owner = core.user("ann", "contributor");
    owner.create_agent("bot");
    owner
        .share("agent/bot", "user:sub:carol", &["admin"])
        .expect(201);
    let leave = json!({ "removed": [user(&owner.id)] });
    owner
        .put("/permissions/agent/bot", leave.clone())
        .expect(409);
    let transfer = owner.patch("/agents/bot", json!({ "owner_id": "sub:carol" }));
    assert_eq!(transfer.bad_fields(), ["owner_id"]);
    let gift = json!({ "name": "gift", "owner_id": "sub:carol" });
    assert_eq!(
        owner.post("/agents", gift.clone()).bad_fields(),
        ["owner_id"]
    );
    assert_eq!(bot(&core)["owner_id"], owner.id);

    let carol = core.with_jwt_claims(json!({ "sub": "carol", "role": "contributor" }));
    carol
        .patch("/agents/bot", json!({ "description": "ours" }))
        .expect(200);
    owner.put("/permissions/agent/bot", leave).expect(200);
    assert_eq!(bot(&core)["owner_id"], "carol");
    assert_eq!(owner.post("/agents", gift).data(201)["owner_id"], "carol");
    owner.create_agent("other");
    owner
        .share("agent/other", "user:carol", &["write"])
        .expect(201);
}

#[test]
fn a_command_warns_when_the_given_owner_is_not_a_user() {
    let core = Core::start();
    core.user("ann", "viewer");
    let create = |words: &str| {
        Shell::admin(&core)
            .run(&format!("agent create {words}"))
            .exits(0)
            .err
    };
    assert!(create("one --owner anne@example.org").contains("only a label"));
    assert!(!create("two --owner ann@example.org").contains("only a label"));
}

#[test]
fn a_core_that_accepts_no_jwts_shares_with_no_subject() {
    let (dir, database) = (DataDir::new("grantry-core-"), Database::create());
    let (_core, url) = serve(&mut serve_command(dir.path(), Some(&database)));
    let token = std::fs::read_to_string(dir.path().join("admin-token")).unwrap();
    let admin = Api::new(&url, token.trim());
    admin.create_agent("bot");
    let reply = admin.share("agent/bot", "user:sub:ghost", &["read"]);
    assert_eq!(reply.bad_fields(), ["principal_id"]);
}
