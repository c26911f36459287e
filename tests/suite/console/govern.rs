//! Approvals, sharing, servers, people, edges and the audit log. The steps are in `govern.ts`.

use grantry_tests::{Core, PASSWORD, each};
use serde_json::json;

use super::{in_a_browser, known_edge};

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
    in_a_browser("govern.ts", scenario, core, PASSWORD);
}

#[test]
fn an_admin_reads_approves_and_deploys_a_contributors_request_and_only_then_is_the_call_allowed() {
    let core = core();
    browse(&core, "approvals");
    assert_eq!(core.check("helper", "crm.read"), "allowed_by_grant");
    assert_eq!(core.check("helper", "billing.refund"), "no_grant");
}

#[test]
fn an_approver_reads_a_held_calls_arguments_as_inert_text_and_approves_or_rejects_it() {
    browse(&core(), "heldCalls");
}

#[test]
fn an_admin_shares_an_agent_fills_a_team_and_sees_each_new_secret_once() {
    let core = core();
    let _edge = known_edge(&core);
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
