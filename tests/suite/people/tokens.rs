use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use grantry_tests::{Api, Core, PASSWORD};
use serde_json::json;

use super::events;

const TOKENS: &str = "/auth/tokens";
const PRINCIPALS: &str = "/rbac/service-principals";

/// Every scope that the caller holds but one.
fn all_but(api: &Api, left_out: &str) -> String {
    let scopes = api.get("/auth/me").data(200)["scopes"].take();
    let mut scopes: Vec<String> = serde_json::from_value(scopes).unwrap();
    assert!(scopes.iter().any(|scope| scope == left_out));
    scopes.retain(|scope| scope != left_out);
    scopes.join(" ")
}

/// The status for a request line sent as it is written, which an HTTP client would normalise.
fn raw_status(core: &Core, token: &str, line: &str) -> u16 {
    let address = core.url.trim_start_matches("http://");
    let mut stream = TcpStream::connect(address).unwrap();
    let headers = format!("Host: {address}\r\nX-API-Key: {token}\r\nContent-Length: 0");
    let request = format!("{line} HTTP/1.1\r\n{headers}\r\n\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    let mut status = String::new();
    BufReader::new(stream).read_line(&mut status).unwrap();
    status.split(' ').nth(1).unwrap().parse().unwrap()
}

#[test]
fn a_narrowed_token_has_the_same_identity_and_fewer_scopes() {
    let core = Core::start();
    let ann = core.user("ann", "auditor");
    let issued_before = events(&core, "token_issued").len();
    let issued = ann
        .post(TOKENS, json!({ "scope": "agents-read" }))
        .data(201);
    assert_eq!(issued["scope"], "agents-read");
    assert!((3590..=3600).contains(&issued["expires_in"].as_u64().unwrap()));
    let narrow = core.with_token(issued["access_token"].as_str().unwrap());
    assert_eq!(narrow.get("/auth/me").data(200)["id"], ann.id);
    narrow.get("/agents").expect(200);
    assert!(narrow.get("/audit").error(403).contains("audit-read"));

    for scope in ["agents-write", "agents-read halt", "admin", "*"] {
        ann.post(TOKENS, json!({ "scope": scope })).error(403);
    }
    assert_eq!(ann.post(TOKENS, json!({})).bad_fields(), ["scope"]);
    assert_eq!(events(&core, "token_issued").len(), issued_before + 1);
}

#[test]
fn a_narrowed_token_never_outlives_the_credential_that_made_it() {
    let core = Core::start();
    let lasting = |seconds: i64| json!({ "scope": "agents-read", "expires_in": seconds });
    for seconds in [0, -1, 91 * 86_400] {
        assert_eq!(
            core.post(TOKENS, lasting(seconds)).bad_fields(),
            ["expires_in"]
        );
    }
    let narrow = core.narrowed("agents-read");
    for maker in [&narrow, &core.as_role("viewer")] {
        let issued = maker.post(TOKENS, lasting(86_400)).data(201);
        assert!(issued["expires_in"].as_u64().unwrap() <= 3600);
    }
    core.tenant(&["token", "default"]);
    narrow.get("/agents").error(401);
}

#[test]
fn a_narrowed_token_cannot_regain_scopes_through_its_groups_or_a_new_token() {
    let core = Core::start();
    let ann = core.user("ann", "admin");
    core.join(&core.team("red"), &ann, "admin");
    let scoped = |sub: &str, scope: &str| {
        core.with_jwt_claims(
            json!({ "sub": sub, "role": "admin", "groups": ["admin"], "scope": scope }),
        )
    };
    let narrow = [
        ann.narrowed("agents-read"),
        scoped("alice", "agents-read"),
        scoped(&ann.id, "agents-read"),
    ];
    for caller in &narrow {
        let child = caller.narrowed("agents-read");
        for token in [caller, &child] {
            token.get("/agents").expect(200);
            token.get("/audit").error(403);
            token.post("/agents", json!({ "name": "bot" })).error(403);
            token
                .post(TOKENS, json!({ "scope": "agents-write" }))
                .error(403);
        }
    }
    for empty in [scoped("alice", ""), scoped(&ann.email, "")] {
        empty.get("/agents").error(403);
        empty
            .post(TOKENS, json!({ "scope": "agents-read" }))
            .error(403);
    }
}

#[test]
fn a_narrowed_token_cannot_regain_scopes_through_a_principal_or_an_edge_token() {
    let core = Core::start();
    let narrow = core.narrowed(&all_but(&core, "mcp-proxy-ops"));
    for role in ["admin", "Jarvis-Registry-Admin", "security"] {
        narrow
            .post(PRINCIPALS, json!({ "name": "wide", "role": role }))
            .error(403);
    }
    let (weak, _) = narrow.principal(json!({ "name": "weak" }));
    narrow
        .patch(&format!("{PRINCIPALS}/{weak}"), json!({ "role": "admin" }))
        .error(403);
    narrow
        .post(&format!("{PRINCIPALS}/{weak}/rotate-key"), json!({}))
        .expect(200);

    let (id, strong) = core.principal(json!({ "name": "strong", "role": "admin" }));
    narrow
        .post(&format!("{PRINCIPALS}/{id}/rotate-key"), json!({}))
        .error(403);
    strong.get("/agents").expect(200);
    narrow
        .post("/edges/tokens", json!({ "name": "mine" }))
        .error(403);
}

#[test]
fn a_narrowed_token_cannot_regain_scopes_through_a_user_a_membership_or_a_reset() {
    let core = Core::start();
    let ann = core.user("ann", "admin");
    let narrow = ann.narrowed(&all_but(&ann, "mcp-proxy-ops"));
    let admin = json!({ "role": "admin" });
    let eve = json!({ "email": "eve@example.org", "password": PASSWORD, "role": "admin" });
    narrow.post("/users", eve).error(403);

    let bob = narrow.user("bob", "viewer");
    let bob_path = format!("/users/{}", bob.id);
    narrow.patch(&bob_path, admin.clone()).error(403);
    narrow.team("red");
    narrow
        .post(
            "/teams/red/members",
            json!({ "user_id": bob.id, "role": "admin" }),
        )
        .error(403);
    narrow.join("red", &bob, "viewer");
    let membership = format!("/teams/red/members/{}", bob.id);
    narrow.patch(&membership, admin.clone()).error(403);

    // Either reset would regain scopes: Bob is now a team's admin, and Ann owns the narrowed token.
    core.patch(&membership, admin).expect(200);
    for path in [bob_path, format!("/users/{}", ann.id)] {
        narrow
            .patch(&path, json!({ "password": "known to the token" }))
            .error(403);
        narrow
            .patch(&path, json!({ "email": "eve@example.org" }))
            .error(403);
    }
    core.login(&ann.email, PASSWORD).expect(200);
}

#[test]
fn no_prefix_or_spelling_of_a_path_bypasses_a_scope() {
    let core = Core::start();
    let token = core
        .post(TOKENS, json!({ "scope": "agents-read" }))
        .created("access_token");
    assert_eq!(raw_status(&core, &token, "GET /agents"), 200);
    for prefix in ["", "/v1", "/api/v1"] {
        for (method, path, status) in [
            ("GET", "/audit", 403),
            ("HEAD", "/audit", 403),
            ("GET", "/audit?/agents", 403),
            ("GET", "/audit?next=/health", 403),
            ("POST", "/agents", 403),
            ("POST", "/agents?_method=GET", 403),
            ("DELETE", "/agents/%73ummary", 403),
            ("GET", "/audit/", 404),
            ("GET", "//audit", 404),
            ("GET", "/AUDIT", 404),
            ("GET", "/%61udit", 404),
            ("GET", "/audit;x", 404),
            ("GET", "/./audit", 404),
            ("GET", "/agents/../audit", 404),
            ("GET", "/agents/%2e%2e/audit", 404),
            ("GET", "/agents/..%2faudit", 404),
            ("GET", "/health/../audit", 404),
            ("GET", "/auth/../audit", 404),
            ("GET", "/v1/v1/audit", 404),
            ("POST", "/agents/", 404),
        ] {
            let line = format!("{method} {prefix}{path}");
            assert_eq!(raw_status(&core, &token, &line), status, "{line}");
        }
    }
    let absolute = format!("GET {}/audit", core.url);
    assert_eq!(raw_status(&core, &token, &absolute), 403);
}
