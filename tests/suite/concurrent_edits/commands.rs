//! Commands that run while another operator writes.

use grantry_tests::{Api, Core, Shell, at_once, before_first_write};
use serde_json::json;

#[test]
fn four_operators_who_each_add_denials_to_one_role_lose_none() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    sh.ok("role create ops");
    at_once(4, |operator| {
        for n in 0..15 {
            sh.ok(&format!("role update ops --deny tool-{operator}-{n}"));
        }
    });
    let denied = core.get("/enforce/roles/ops").json["role"]["denied_action_types"].take();
    assert_eq!(denied.as_array().unwrap().len(), 60);
}

#[test]
fn an_export_that_is_applied_with_its_etag_does_not_drop_a_later_denial() {
    let (core, directory) = (Core::start(), tempfile::tempdir().unwrap());
    let sh = Shell::admin(&core).within(directory.path());
    core.create_agent("bot");
    core.grant("bot", "echo");
    sh.ok("role create ops");
    sh.ok("export -o policy.yaml --etag-save etag");
    let etag = std::fs::read_to_string(directory.path().join("etag")).unwrap();
    let apply = format!("apply policy.yaml --if-match {etag}");
    sh.ok(&format!("{apply} --dry-run"));
    sh.ok(&apply);

    sh.ok("role update ops --deny pay");
    sh.fails(&format!("{apply} --dry-run"), "The policy has changed");
    sh.fails(&apply, "The policy has changed");
    assert_eq!(
        sh.json("role show ops")["denied_action_types"],
        json!(["pay"])
    );
}

/// A shell whose next write reaches the core just after `other` has run.
fn racing_with(core: &Core, other: impl FnOnce(&Api) + Send + 'static) -> Shell {
    let api = Api::clone(core);
    Shell::admin(core).set(
        "GRANTRY_URL",
        &before_first_write(&core.url, move || other(&api)),
    )
}

#[test]
fn a_command_keeps_a_deny_that_replaced_the_allow_which_it_read() {
    let core = Core::start();
    core.create_agent("bot");
    for (tool, command) in [
        ("a", "revoke bot a"),
        ("b", "grant bot b"),
        ("c", "grant bot c --replace --for 1h"),
    ] {
        let path = format!("/agents/bot/permissions/{}", core.grant("bot", tool));
        let sh = racing_with(&core, move |api| {
            api.patch(&path, json!({ "action": "DENY" })).expect(200);
        });
        sh.fails(command, r#"action was "ALLOW" and is now "DENY""#);
        assert_eq!(core.check("bot", tool), "denied_by_grant");
    }
}

#[test]
fn a_revoke_goes_through_when_only_the_allows_expiry_has_changed() {
    let core = Core::start();
    core.create_agent("bot");
    let path = format!("/agents/bot/permissions/{}", core.grant("bot", "pay"));
    let sh = racing_with(&core, move |api| {
        (api.patch(&path, json!({ "expires_at": "2100-01-01T00:00:00Z" }))).expect(200);
    });
    assert_eq!(sh.json("revoke bot pay")["items"][0].get("etag"), None);
    assert_eq!(core.check("bot", "pay"), "no_grant");
}

#[test]
fn revoking_an_action_keeps_what_another_operator_has_just_given_or_revoked() {
    const REVOKE: &str = "acl revoke --asset agents/bot --principal team:red --actions";
    let core = Core::start();
    core.create_agent("bot");
    core.team("red");
    let held = || {
        core.get("/rbac/permissions?principal_type=team").data(200)["items"][0]["actions"].take()
    };
    (core.share("agent/bot", "team:red", &["use", "write", "delete"])).expect(201);

    let other = Shell::admin(&core);
    let sh = racing_with(&core, move |_| drop(other.ok(&format!("{REVOKE} delete"))));
    sh.ok(&format!("{REVOKE} write"));
    assert_eq!(held(), json!(["use"]));

    let sh = racing_with(&core, |api| {
        api.share("agent/bot", "team:red", &["deploy"]).expect(201);
    });
    sh.ok(&format!("{REVOKE} use"));
    assert_eq!(held(), json!(["deploy"]));
}

#[test]
fn adding_to_a_principals_patterns_keeps_what_another_operator_has_just_removed() {
    let core = Core::start();
    let other = Shell::admin(&core);
    other.ok("principal create ci --assets agents/a,agents/b");
    let sh = racing_with(&core, move |_| {
        other.ok("principal update ci --remove-assets agents/a");
    });
    let updated = sh.json("principal update ci --add-assets agents/c");
    assert_eq!(updated["allowed_assets"], json!(["agents/b", "agents/c"]));
}
