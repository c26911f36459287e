//! Approvals, sharing, servers, people, edges and the audit log. The steps are in `govern.ts`.

use grantry_tests::{Core, Edge, Host, PASSWORD, Upstream, each, typescript};
use serde_json::json;

/// With the admin `ann`, the contributor `carl` and the viewer `vera`.
fn core() -> Core {
    let core = Core::start_with(&[("GRANTRY_OUTBOUND_ALLOW", "127.0.0.1/32")]);
    for (name, role) in [
        ("ann", "admin"),
        ("carl", "contributor"),
        ("vera", "viewer"),
    ] {
        core.user(name, role);
    }
    core
}

#[track_caller]
fn browse(core: &Core, scenario: &str) {
    let mut script = typescript("console/govern.ts");
    let output = script.args([scenario, &core.url, PASSWORD]).output();
    let output = output.unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{complaint}");
}

#[test]
fn an_admin_reads_approves_and_deploys_a_contributors_request_and_only_then_is_the_call_allowed() {
    let core = core();
    browse(&core, "approvals");
    assert_eq!(core.check("helper", "crm.read"), "allowed_by_grant");
    assert_eq!(core.check("helper", "billing.refund"), "no_grant");
}

#[test]
fn an_admin_shares_an_agent_fills_a_team_and_sees_each_new_secret_once() {
    let (core, upstream) = (core(), Upstream::start());
    let token = core.edge_token();
    let _edge = Edge::start(Host::Gateway, &core.url, &token, &upstream.url, &[]);
    core.await_workers(1);
    browse(&core, "people");
    let members = core.get("/teams/ml/members").data(200);
    assert_eq!(each(&members["items"], "email"), ["vera@example.org"]);
    assert_eq!(each(&members["items"], "role"), ["deployer"]);
}

#[test]
fn a_server_is_registered_synced_and_toggled_and_the_log_of_that_verifies() {
    let core = core();
    browse(&core, "servers");
    assert_eq!(core.get("/servers").data(200)["items"], json!([]));
}

#[test]
fn markup_in_any_users_text_shows_as_text_and_a_forged_event_is_named() {
    let core = core();
    core.database().execute(
        "alter table audit_events disable trigger append_only;
         update audit_events set actor = 'user:nobody' where seq = 2",
    );
    browse(&core, "markup");
}
