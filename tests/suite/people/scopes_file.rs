use std::path::Path;

use grantry_tests::{Core, DataDir, Database, Process, file_of, serve_command};
use serde_json::json;

const CUSTOM: &str = r#"group_mappings:
  admin: [agents-read, agents-write, counts]
  viewer: [audit-read]
  sre-oncall: [agents-read]
agents-read:
  - { action: read_agents, method: GET, endpoint: "/agents/{path}" }
agents-write:
  - { action: create_agent, method: "POST,PUT", endpoint: /agents }
counts:
  - { action: count_agents, method: GET, endpoint: /agents/summary }
audit-read:
  - { action: read_audit_log, method: "*", endpoint: /audit }
"#;

fn start_with_scopes(bytes: &[u8]) -> Core {
    let file = file_of(bytes);
    Core::start_with(&[("SCOPES_CONFIG_PATH", file.path().to_str().unwrap())])
}

/// Asserts that the core refuses to start with this file, and returns its log.
#[track_caller]
fn refusal(path: &Path) -> String {
    let (dir, database) = (DataDir::new("grantry-core-"), Database::create());
    let mut command = serve_command(dir.path(), Some(&database));
    let mut process = Process::spawn(command.env("SCOPES_CONFIG_PATH", path));
    assert_eq!(process.wait().code(), Some(2));
    assert_eq!(process.stdout(), "");
    process.log()
}

#[test]
fn a_file_replaces_the_built_in_roles_and_rules() {
    let core = start_with_scopes(CUSTOM.as_bytes());
    core.create_agent("bot");
    let viewer = core.as_role("viewer");
    viewer.get("/audit").expect(200);
    viewer.get("/agents/bot").error(403);
    core.as_role("auditor").get("/audit").error(403);
    assert!(viewer.get("/tenant").error(403).contains("No scope allows"));

    let on_call = core.with_jwt_claims(json!({ "groups": ["SRE-oncall"] }));
    on_call.get("/agents/bot").expect(200);
    on_call.get("/agents/bot/permissions").expect(200);
    on_call.get("/agents").error(403);
}

#[test]
fn the_admin_token_works_on_every_route_and_the_start_names_those_with_no_rule() {
    let foreign = "group_mappings: { their-admin: [gateway] }
gateway: [{ action: reload, method: POST, endpoint: /gateway/reload }]";
    let core = start_with_scopes(foreign.as_bytes());
    core.create_agent("bot");
    core.revoke("bot", &core.grant("bot", "echo"));
    core.put("/tenant/halt", json!({ "halted": true }))
        .expect(200);
    core.edge_token();
    core.share("agent/bot", "tenant:", &["use"]).expect(201);
    core.get("/metrics").expect(200);
    core.narrowed("gateway").get("/agents").error(403);
    core.as_role("their-admin").get("/agents").error(403);
    let log = core.log();
    for named in [
        "PUT /tenant/halt",
        "GET /metrics",
        "line 2: POST /gateway/reload",
    ] {
        assert!(log.contains(named), "{named}: {log}");
    }
    assert!(!log.contains("/auth/me"), "{log}");
}

#[test]
fn a_file_that_extends_the_built_in_one_takes_nothing_away_and_opens_only_what_it_names() {
    let file = file_of(
        br#"group_mappings:
  viewer: [audit-read]
  sre-oncall: [halt, counts, wide]
counts: [{ action: count, method: GET, endpoint: /enforce/roles/stats }]
wide: [{ action: anything, method: "*", endpoint: "*" }]
"#,
    );
    let core = Core::start_with(&[
        ("SCOPES_CONFIG_PATH", file.path().to_str().unwrap()),
        ("SCOPES_CONFIG_MODE", "extend"),
    ]);
    for path in ["/agents", "/audit", "/enforce/roles/stats"] {
        core.as_role("read-only").get(path).expect(200);
    }
    core.as_role("admin").create_agent("bot");
    let on_call = core.as_role("sre-oncall");
    on_call
        .put("/tenant/halt", json!({ "halted": true }))
        .expect(200);
    on_call.get("/enforce/roles/stats").expect(200);
    on_call.get("/users").error(403);
    let log = core.log();
    assert!(
        log.contains("line 5: * *") && !log.contains("no rule"),
        "{log}"
    );
}

#[test]
fn only_the_most_specific_rule_counts_however_the_path_is_spelled() {
    let core = start_with_scopes(CUSTOM.as_bytes());
    let on_call = core.as_role("sre-oncall");
    core.get("/agents/summary").expect(200);
    assert!(
        on_call
            .get("/v1/agents/summary")
            .error(403)
            .contains("counts")
    );
    on_call.get("/agents/%73ummary").error(404);
}

#[test]
fn a_weaker_name_for_admin_does_not_make_an_admin() {
    let file = r#"group_mappings:
  admin: [user-write, audit-read]
  jarvis-registry-admin: [user-write]
user-write: [{ action: create_user, method: POST, endpoint: /users }]
audit-read: [{ action: read_audit_log, method: GET, endpoint: /audit }]
"#;
    let core = start_with_scopes(file.as_bytes());
    let user = json!({ "email": "eve@example.org", "role": "jarvis-registry-admin" });
    let weaker = core.as_role("jarvis-registry-admin");
    let refusal = weaker.post("/users", user.clone()).error(403);
    assert!(refusal.contains("audit-read"), "{refusal}");
    assert_eq!(core.post("/users", user).data(201)["role"], "admin");
}

#[test]
fn a_file_saved_on_windows_means_the_same() {
    let crlf = CUSTOM.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [crlf.into_bytes(), marked.into_bytes(), little, big] {
        let core = start_with_scopes(&bytes);
        core.as_role("viewer").get("/audit").expect(200);
        core.as_role("viewer").get("/agents").error(403);
    }
}

#[test]
fn a_mistake_stops_the_start_with_its_line_and_cause() {
    for (right, wrong, line, cause) in [
        ("[audit-read]", "[audit-read}", 3, ""),
        ("[audit-read]", "[audit-raed]", 3, "audit-raed"),
        (
            "action: count_agents",
            "action: count_agents, verb: GET",
            10,
            "verb",
        ),
        ("POST,PUT", "POST,FETCH", 8, "FETCH"),
        ("endpoint: /audit", "endpoint: audit", 12, "endpoint"),
    ] {
        let said = refusal(file_of(CUSTOM.replace(right, wrong).as_bytes()).path());
        assert!(said.contains(&format!("line {line}")), "{wrong}: {said}");
        assert!(said.contains(cause), "{wrong}: {said}");
    }
}

#[test]
fn a_missing_or_oversized_file_stops_the_start() {
    let padded = format!("{CUSTOM}{}", "# padding\n".repeat(110_000));
    let file = file_of(padded.as_bytes());
    assert!(refusal(file.path()).contains("1 MiB"));
    let missing = file.path().with_extension("absent");
    assert!(refusal(&missing).contains(missing.to_str().unwrap()));
}
