//! What protects a session.

use grantry_tests::{Core, Reply, Visitor};
use serde_json::json;

const GRANTS: &str = "/console/agents/bot/grants";
const GRANT: [(&str, &str); 2] = [("tool_name", "echo"), ("action", "ALLOW")];

#[test]
fn a_session_is_a_guarded_cookie_that_logging_out_ends() {
    let core = Core::start();
    let (stranger, token) = (Visitor::stranger(&core), core.admin_token.as_str());
    let log_in = |origin, next| {
        let form = stranger.post("/console/login", &[("token", token), ("next", next)]);
        let host = "console.test";
        Reply::to(form.header("origin", origin).header("host", host))
    };

    let reply = log_in("https://console.test", "/console/grid?q=a").expect(303);
    assert_eq!(reply.header("location"), "/console/grid?q=a");
    let cookie = reply.header("set-cookie");
    for attribute in ["HttpOnly", "SameSite=Lax", "Secure", "Path=/console"] {
        assert!(cookie.split("; ").any(|it| it == attribute), "{cookie}");
    }
    assert!(!cookie.contains(token));
    log_in("http://console.test", "").expect(422);
    log_in("https://other.test", "").expect(403);
    for next in [
        "https://other.test/console",
        "//other.test",
        "/console.other.test",
        "/console/../metrics",
        "/console/%2E%2e/metrics",
        "/console/..\\metrics",
    ] {
        let reply = log_in("https://console.test", next).expect(303);
        assert_eq!(reply.header("location"), "/console", "{next}");
    }

    let admin = Visitor::log_in(&core, token);
    for path in ["/console", "/console/login", "/console/nowhere"] {
        let reply = admin.get(path);
        let policy = reply.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none';"), "{policy}");
        assert!(policy.contains("frame-ancestors 'none'") && !policy.contains("unsafe"));
        assert_eq!(reply.header("cache-control"), "no-store");
    }
    admin.submit("/console/logout", &[]).expect(303);
    admin.get("/console").expect(303);
}

#[test]
fn a_form_without_the_csrf_token_or_from_another_origin_changes_nothing() {
    let core = Core::start();
    core.create_agent("bot");
    let [admin, other] = [(); 2].map(|()| Visitor::log_in(&core, &core.admin_token));
    let with = |token| admin.post(GRANTS, &[GRANT[0], GRANT[1], ("_proof", token)]);
    for form in [
        admin.post(GRANTS, &GRANT),
        with(&other.csrf_token),
        with(&admin.csrf_token).header("origin", "https://other.test"),
        with(&admin.csrf_token).header("sec-fetch-site", "same-site"),
    ] {
        Reply::to(form).expect(403);
    }
    assert_eq!(core.check("bot", "echo"), "no_grant");
    admin.submit(GRANTS, &GRANT).expect(303);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
}

#[test]
fn a_viewer_is_shown_no_controls_and_cannot_write() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "support", "allowed_action_types": ["echo"] }));
    let person = core.user("vi", "viewer");
    let viewer = Visitor::log_in(&core, &person.token);

    for path in ["", "/agents", "/agents/bot", "/grid", "/roles/support"] {
        let page = viewer.page(&format!("/console{path}"));
        for absent in ["Kill switch", "Top denials", "\"danger\""] {
            assert!(!page.contains(absent), "{path} has {absent}");
        }
    }
    viewer.submit(GRANTS, &GRANT).expect(403);
    for path in ["/halt", "/agents/bot/delete", "/roles/support/delete"] {
        let reply = viewer.submit(&format!("/console{path}"), &[("halted", "true")]);
        reply.expect(403);
    }
    assert_eq!(core.check("bot", "echo"), "no_grant");
}
