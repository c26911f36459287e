use std::io::Write;
use std::process::Stdio;

use grantry_tests::{Core, PASSWORD};
use serde_json::json;

use super::{assert_audited, assert_missing, events, listed};

/// The exit code of `grantry tenant admin`.
fn make_admin(core: &Core, tenant: &str, email: &str, input: &str) -> Option<i32> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(input.as_bytes()).unwrap();
    let mut command = core.tenant_command(&["admin", tenant, email]);
    command.stdin(Stdio::from(file.reopen().unwrap()));
    let output = command.output().unwrap();
    assert!(!format!("{output:?}").contains(PASSWORD));
    output.status.code()
}

#[test]
fn a_user_is_created_read_changed_and_deleted() {
    let core = Core::start();
    let ann = json!({ "email": "Ann@Example.org", "name": "Ann" });
    let created = core.post("/users", ann.clone()).data(201);
    let id = created["id"].as_str().unwrap();
    let expected = json!({
        "id": id, "email": "ann@example.org", "name": "Ann", "role": "viewer",
        "created_at": created["created_at"],
    });
    assert_eq!(created, expected);
    let path = format!("/users/{id}");
    assert_eq!(core.get(&path).data(200), expected);
    assert_eq!(core.get("/users/ann@example.org").data(200), expected);
    assert_eq!(listed(&core, "/users", "id"), [id]);
    let history = listed(&core, "/audit?asset=users/Ann@Example.org", "action");
    assert_eq!(history, ["user_created"]);

    core.patch(&path, json!({ "role": "Auditor" })).expect(200);
    let changed = core.put(&path, json!({ "name": "Anne" })).data(200);
    assert_eq!(changed["role"], "auditor");
    assert_eq!(changed["name"], "Anne");

    core.delete(&path).expect(200);
    assert_missing(&core, &path);
    assert_eq!(core.get("/users").data(200)["total"], 0);
    assert_audited(
        &core,
        &[
            ("user_created", 1),
            ("user_updated", 2),
            ("user_deleted", 1),
        ],
    );
    assert_ne!(core.post("/users", ann).created("id"), id);
}

#[test]
fn a_bad_or_repeated_user_is_refused() {
    let core = Core::start();
    assert_eq!(core.post("/users", json!({})).bad_fields(), ["email"]);
    for (field, value) in [
        ("email", json!("no-at-sign")),
        ("email", json!("ann@example.org\r\nBcc: eve@example.org")),
        ("password", json!("7 chars")),
        ("password", json!("x".repeat(1025))),
        ("role", json!(7)),
        ("is_admin", json!(true)),
    ] {
        let mut user = json!({ "email": "ann@example.org" });
        user[field] = value;
        assert_eq!(core.post("/users", user).bad_fields(), [field]);
    }
    for email in ["ann@example.org", "bob@example.org"] {
        core.post("/users", json!({ "email": email })).expect(201);
    }
    let repeat = json!({ "email": "ANN@example.org" });
    core.post("/users", repeat.clone()).error(409);
    core.patch("/users/bob@example.org", repeat).error(409);
    assert_audited(&core, &[("user_created", 2), ("user_updated", 0)]);
}

#[test]
fn another_tenants_user_does_not_exist() {
    let core = Core::start();
    let other = core.other_tenant();
    let ann = json!({ "email": "ann@example.org" });
    let id = core.post("/users", ann.clone()).created("id");
    assert_missing(&other, &format!("/users/{id}"));
    assert_missing(&other, "/users/ann@example.org");
    assert_eq!(other.get("/users").data(200)["total"], 0);
    other.post("/users", ann).expect(201);
}

#[test]
fn the_last_admin_cannot_be_deleted_or_demoted() {
    let core = Core::start();
    let admin = |email: &str| json!({ "email": email, "role": "admin" });
    let (ann, bob) = ("/users/ann@example.org", "/users/bob@example.org");
    core.post("/users", admin("ann@example.org")).expect(201);
    core.delete(ann).error(409);
    core.patch(ann, json!({ "role": "viewer" })).error(409);
    core.patch(ann, json!({ "name": "Ann" })).expect(200);

    core.post("/users", admin("bob@example.org")).expect(201);
    core.delete(ann).expect(200);
    core.delete(bob).error(409);
}

#[test]
fn a_viewer_cannot_write_even_with_every_action_on_the_agent() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    core.create_agent("bot");
    let principal = format!("user:{}", ann.id);
    core.share("agent/bot", &principal, &["admin"]).expect(201);
    let before = ann.get("/agents/bot").data(200);
    for reply in [
        ann.post("/agents", json!({ "name": "mine" })),
        ann.patch("/agents/bot", json!({ "description": "mine" })),
        ann.post("/agents/bot/permissions", json!({ "tool_name": "*" })),
        ann.post("/agents/bot/keys", json!({})),
        ann.delete("/agents/bot"),
        ann.share("agent/bot", "tenant:", &["write"]),
        ann.post("/assets", json!({ "type": "prompt", "name": "mine" })),
        ann.patch(&format!("/users/{}", ann.id), json!({ "role": "admin" })),
    ] {
        reply.error(403);
    }
    assert_eq!(core.get("/agents/bot").data(200), before);
}

#[test]
fn a_demoted_or_removed_users_credentials_stop_on_every_replica() {
    let core = Core::start();
    let replica = core.replica();
    let ann = core.user("ann", "auditor");
    let path = format!("/users/{}", ann.id);
    let callers = [
        replica.with_token(&ann.token),
        ann.narrowed("audit-read agents-read"),
        replica.with_jwt_claims(json!({ "sub": ann.id })),
        replica.with_jwt_claims(json!({ "sub": ann.email })),
    ];
    for caller in &callers {
        caller.get("/audit").expect(200);
    }
    core.patch(&path, json!({ "role": "viewer" })).expect(200);
    for caller in &callers {
        caller.get("/audit").error(403);
        caller.get("/agents").expect(200);
    }
    core.delete(&path).expect(200);
    for caller in &callers {
        caller.get("/agents").error(401);
    }
    for sub in [ann.id.as_str(), "ann@example.org", "ANN@example.org"] {
        let caller = core.with_jwt_claims(json!({ "sub": sub, "role": "admin" }));
        caller.get("/agents").error(401);
    }
    core.login(&ann.email, PASSWORD).error(401);
}

#[test]
fn the_command_line_creates_the_first_admin() {
    let core = Core::start();
    let line = format!("{PASSWORD}\n");
    assert_eq!(
        make_admin(&core, "default", "Ann@example.org", &line),
        Some(0)
    );
    assert_eq!(listed(&core, "/users", "role"), ["admin"]);
    core.login("ann@example.org", PASSWORD).expect(200);
    assert_eq!(events(&core, "user_created")[0]["actor"], "command-line");

    for (tenant, email, input) in [
        ("nowhere", "bob@example.org", PASSWORD),
        ("default", "bob", PASSWORD),
        ("default", "bob@example.org", "short\n"),
        ("default", "bob@example.org", ""),
    ] {
        let code = make_admin(&core, tenant, email, input);
        assert!(matches!(code, Some(1 | 2)), "{tenant} {email}: {code:?}");
    }
    assert_eq!(listed(&core, "/users", "email"), ["ann@example.org"]);
}

#[test]
fn the_command_line_resets_and_promotes_a_user_who_exists() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    assert_eq!(
        make_admin(&core, "default", &ann.email, "a new password\r\n"),
        Some(0)
    );
    ann.get("/auth/me").error(401);
    core.login(&ann.email, PASSWORD).error(401);
    core.login(&ann.email, "a new password").expect(200);
    assert_eq!(
        core.get(&format!("/users/{}", ann.id)).data(200)["role"],
        "admin"
    );
}
