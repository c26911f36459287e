use grantry_tests::{Core, FIRST_TENANT, PASSWORD, Reply};
use reqwest::Method;
use serde_json::json;

use super::{assert_audited, assert_never_stored, events};

const NEW_PASSWORD: &str = "a password that nobody has used";
const WRONG_PASSWORD: &str = "a password that is not hers";

#[test]
fn both_login_routes_give_a_token_for_twelve_hours() {
    let core = Core::start();
    let ann = core.user("ann", "auditor");
    for path in ["/auth/login", "/api/v1/auth/token"] {
        let body = json!({ "email": "ANN@example.org", "password": PASSWORD });
        let session = Reply::to(core.anonymous(Method::POST, path).json(&body)).data(200);
        assert_eq!(session["expires_in"], 12 * 3600);
        let token = session["access_token"].as_str().unwrap();
        assert!(token.starts_with("gst_"));
        let me = core.with_token(token).get("/auth/me").data(200);
        assert_eq!(me["principal_type"], "user");
        assert_eq!(me["id"], ann.id);
        assert_eq!(me["email"], ann.email);
        assert_eq!(me["tenant_id"], FIRST_TENANT);
        assert_eq!(me["roles"], json!(["auditor"]));
    }
    assert_audited(&core, &[("login_succeeded", 3), ("login_failed", 0)]);
    core.database()
        .execute("update access_tokens set expires_at = now() - interval '1 second'");
    ann.get("/auth/me").error(401);
}

#[test]
fn a_failed_login_is_audited_and_does_not_say_whether_the_account_exists() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    let refusal = core.login(&ann.email, WRONG_PASSWORD).error(401);
    let failures = events(&core, "login_failed");
    assert_eq!(failures.len(), 1);
    assert_eq!(failures[0]["ip"], "127.0.0.1");

    core.post("/users", json!({ "email": "no-password@example.org" }))
        .expect(201);
    for email in ["nobody@example.org", "no-password@example.org"] {
        assert_eq!(core.login(email, PASSWORD).error(401), refusal);
    }
    assert_eq!(
        core.post("/auth/login", json!({})).bad_fields(),
        ["email", "password"]
    );
}

#[test]
fn an_email_in_two_tenants_means_the_oldest_unless_a_tenant_is_named() {
    let core = Core::start();
    let other = core.other_tenant();
    let tenant = other.get("/tenant").data(200)["id"].take();
    let (older, newer) = (core.user("ann", "viewer"), other.user("ann", "admin"));
    let id_of = |reply: Reply| {
        let session = reply.data(200);
        let caller = core.with_token(session["access_token"].as_str().unwrap());
        caller.get("/auth/me").data(200)["id"].take()
    };
    assert_eq!(id_of(core.login(&older.email, PASSWORD)), older.id);
    assert_eq!(newer.get("/auth/me").data(200)["tenant_id"], tenant);
    let named = core
        .anonymous(Method::POST, "/auth/login")
        .header("x-tenant-id", tenant.as_str().unwrap())
        .json(&json!({ "email": newer.email, "password": PASSWORD }));
    assert_eq!(id_of(Reply::to(named)), newer.id);
}

#[test]
fn ten_failures_across_replicas_throttle_one_account_until_the_window_ends() {
    let core = Core::start();
    let replica = core.replica();
    let (ann, bob) = (core.user("ann", "viewer"), core.user("bob", "viewer"));
    for _ in 0..5 {
        core.login("ann@example.org", WRONG_PASSWORD).error(401);
        replica.login("ANN@example.org", WRONG_PASSWORD).error(401);
    }
    for api in [&core, &replica] {
        let reply = api.login(&ann.email, PASSWORD).expect(429);
        let seconds: u32 = reply.headers["retry-after"]
            .to_str()
            .unwrap()
            .parse()
            .unwrap();
        assert!((1..=900).contains(&seconds), "{seconds}");
    }
    assert_audited(&core, &[("login_failed", 10)]);
    assert!(!events(&core, "login_throttled").is_empty());
    ann.get("/auth/me").expect(200);
    core.login(&bob.email, PASSWORD).expect(200);

    core.database()
        .execute("update login_attempts set counted_until = now() - interval '1 second'");
    core.login(&ann.email, PASSWORD).expect(200);
}

#[test]
fn an_account_and_an_address_each_have_a_limit_of_their_own() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    for (counter, limit) in [("account", 100), ("address", 300)] {
        core.database().execute(&format!(
            "update login_attempts
             set attempts = case when key like '{counter} %' then {limit} - 1 else 0 end"
        ));
        core.login(&ann.email, WRONG_PASSWORD).error(401);
        core.login(&ann.email, PASSWORD).error(429);
    }
}

#[test]
fn logging_out_revokes_one_token_and_those_narrowed_from_it() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    let second = core.login(&ann.email, PASSWORD).data(200);
    let second = core.with_token(second["access_token"].as_str().unwrap());
    let child = ann.narrowed("agents-read");
    let grandchild = child.narrowed("agents-read");
    ann.post("/auth/logout", json!({})).expect(200);
    for ended in [&*ann, &child, &grandchild] {
        ended.get("/agents").error(401);
    }
    second.get("/agents").expect(200);
    assert_audited(&core, &[("token_revoked", 1)]);
}

#[test]
fn changing_a_password_needs_the_current_one_and_revokes_every_token() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    let narrow = ann.narrowed("agents-read");
    let change = |current: &str, new: &str| {
        ann.post(
            "/auth/password",
            json!({ "current_password": current, "new_password": new }),
        )
    };
    change(WRONG_PASSWORD, NEW_PASSWORD).error(403);
    assert_eq!(change(PASSWORD, "short").bad_fields(), ["new_password"]);
    change(PASSWORD, NEW_PASSWORD).expect(200);
    ann.get("/agents").error(401);
    narrow.get("/agents").error(401);
    core.login(&ann.email, PASSWORD).error(401);
    core.login(&ann.email, NEW_PASSWORD).expect(200);
    assert_audited(&core, &[("password_changed", 1)]);
}

#[test]
fn a_reset_revokes_the_users_tokens_and_no_password_or_token_is_stored() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    assert_never_stored(&core, &[&ann.token]);
    core.login(&ann.email, WRONG_PASSWORD).error(401);
    core.patch(
        &format!("/users/{}", ann.id),
        json!({ "password": NEW_PASSWORD }),
    )
    .expect(200);
    ann.get("/agents").error(401);
    core.login(&ann.email, NEW_PASSWORD).expect(200);

    assert_never_stored(&core, &[PASSWORD, NEW_PASSWORD, WRONG_PASSWORD]);
    let users = core.database().rows("select password_hash from users");
    assert!(
        users[0]["password_hash"]
            .as_str()
            .unwrap()
            .starts_with("$argon2id$")
    );
    for path in ["/users", "/audit?size=100"] {
        assert!(!core.get(path).data(200).to_string().contains("$argon2"));
    }
}

#[test]
fn a_login_without_a_tenant_does_not_leak_users_across_tenants() {
    let core = Core::start();
    let other = core.other_tenant();
    for _ in 0..10 {
        core.login("typo@other.example", PASSWORD).error(401);
    }
    core.login("typo@other.example", PASSWORD).error(429);
    let bob = other.user("bob", "viewer");
    core.login(&bob.email, WRONG_PASSWORD).error(401);
    assert_audited(&core, &[("login_failed", 0), ("login_throttled", 0)]);
    assert_audited(&other, &[("login_failed", 1)]);
    assert_eq!(events(&other, "login_failed")[0]["ip"], "127.0.0.1");
    assert!(core.log().contains("typo@other.example"));

    // The password is tried on the older account, but may be that of the newer.
    core.user("bob", "viewer");
    core.login(&bob.email, WRONG_PASSWORD).error(401);
    assert_audited(&other, &[("login_failed", 2)]);
    assert_eq!(events(&other, "login_failed")[0]["ip"], json!(null));
}
