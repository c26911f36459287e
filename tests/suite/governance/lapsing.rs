//! Requests that can no longer be used: a role has widened, time has passed, or they are withdrawn.

use std::thread;

use grantry_tests::{Api, Core, Reply};
use serde_json::{Value, json};

use super::access::core_with_draft_agent;
use super::{approve, deploy, events, go_live, listed, pending, propose, submit};

fn withdraw(api: &Api, request: &str) -> Reply {
    let path = format!("/rbac/approvals/{request}/withdraw");
    api.post(&path, json!({ "reason": "Not needed" }))
}

fn read(api: &Api, request: &str) -> Value {
    api.get(&format!("/rbac/approvals/{request}")).data(200)
}

#[test]
fn any_widening_of_a_role_on_a_chain_outdates_a_request_and_no_narrowing_does() {
    let (core, author) = core_with_draft_agent();
    core.create_role(json!({ "name": "unrelated" }));
    author.assign("echo-only", "bot").expect(200);
    for (narrowing, widening) in [
        (
            json!({ "allowed_action_types": [] }),
            json!({ "allowed_action_types": ["*"] }),
        ),
        (
            json!({ "denied_action_types": ["pay"] }),
            json!({ "denied_action_types": [] }),
        ),
        (
            json!({ "scopes": ["prod"] }),
            json!({ "scopes": ["prod", "test"] }),
        ),
        (json!({ "scopes": ["test"] }), json!({ "scopes": [] })),
        (
            json!({ "min_trust_level": 2 }),
            json!({ "min_trust_level": 1 }),
        ),
        (
            json!({ "description": "new" }),
            json!({ "is_active": false }),
        ),
        (
            json!({ "description": "newer" }),
            json!({ "inherits_from": "unrelated" }),
        ),
    ] {
        let approved = submit(&author, "agent/bot").created("id");
        core.update_role("base", narrowing).expect(200);
        let other = json!({ "allowed_action_types": [approved.as_str()] });
        core.update_role("unrelated", other).expect(200);
        approve(&core, &approved).expect(200);
        let waiting = submit(&author, "agent/bot").created("id");

        core.update_role("base", widening.clone()).expect(200);
        for refusal in [approve(&core, &waiting), deploy(&core, "bot")] {
            assert_eq!(refusal.status, 409, "{widening}");
            assert!(refusal.error(409).contains("The role \"base\" has"));
        }
        assert_eq!(pending(&core), 0);
        assert_eq!(
            listed(&core, "/rbac/approvals?outdated=false", "id"),
            [""; 0]
        );
        core.update_role("base", json!({ "is_active": true }))
            .expect(200);
    }
    assert_eq!(core.check("bot", "ev.echo"), "agent_not_active");
    go_live(&author, &core);
}

#[test]
fn editing_a_role_outdates_requests_that_assign_it_unassign_it_or_edit_a_related_role() {
    let (core, author) = core_with_draft_agent();
    core.create_role(json!({ "name": "held" }));
    author.assign("held", "bot").expect(200);
    go_live(&author, &core);
    let (wider, trust) = (
        json!({ "denied_action_types": [] }),
        json!({ "min_trust_level": 0 }),
    );
    let narrower = json!({ "denied_action_types": ["pay"] });
    for (subject, changes, role, edit) in [
        (
            "agent/bot",
            json!({ "assign": ["echo-only"] }),
            "middle",
            &wider,
        ),
        (
            "agent/bot",
            json!({ "unassign": ["held"] }),
            "held",
            &narrower,
        ),
        ("role/echo-only", trust.clone(), "middle", &wider),
        ("role/base", trust, "middle", &wider),
        (
            "role/held",
            json!({ "inherits_from": "echo-only" }),
            "middle",
            &wider,
        ),
    ] {
        core.update_role("middle", narrower.clone()).expect(200);
        let request = propose(&core, subject, changes.clone()).created("id");
        core.update_role(role, edit.clone()).expect(200);
        assert_eq!(
            read(&core, &request)["outdated"],
            true,
            "{subject} {changes}"
        );
        approve(&core, &request).expect(409);
    }
}

#[test]
fn a_request_expires_after_thirty_days_and_an_approval_after_seven() {
    let (core, author) = core_with_draft_agent();
    let age = |column: &str, interval: &str| {
        let sql = format!("update approvals set {column} = now() - interval '{interval}'");
        core.database().execute(&sql);
    };
    let request = submit(&author, "agent/bot").created("id");
    age("created_at", "30 days");
    assert!(approve(&core, &request).error(409).contains("has expired"));
    assert_eq!(pending(&core), 0);
    submit(&author, "agent/bot").expect(201);
    age("created_at", "29 days 23 hours");
    approve(&core, &request).expect(200);

    age("decided_at", "7 days");
    assert!(deploy(&core, "bot").error(409).contains("has expired"));
    assert_eq!(read(&core, &request)["outdated"], true);
    age("decided_at", "6 days 23 hours");
    deploy(&core, "bot").expect(200);
}

#[test]
fn its_author_or_an_admin_withdraws_a_request_until_it_is_used_and_that_is_audited() {
    let (core, author) = core_with_draft_agent();
    let request = submit(&author, "agent/bot").created("id");
    withdraw(&core.as_role("contributor"), &request).expect(403);
    withdraw(&core.other_tenant(), &request).expect(404);
    assert_eq!(withdraw(&author, &request).data(200)["status"], "withdrawn");
    withdraw(&author, &request).expect(409);
    approve(&core, &request).expect(409);

    let request = submit(&author, "agent/bot").created("id");
    approve(&core, &request).expect(200);
    withdraw(&core, &request).expect(200);
    deploy(&core, "bot").expect(409);
    let event = events(&core, "agents/bot", "approval_withdrawn").remove(0);
    assert_eq!(event["after"]["id"], request);
    assert_eq!(event["after"]["withdrawal_reason"], "Not needed");
    assert_eq!(
        listed(&core, "/rbac/approvals?status=withdrawn", "id").len(),
        2
    );

    go_live(&author, &core);
    let used = listed(&core, "/rbac/approvals?status=approved", "id").remove(0);
    assert!(
        withdraw(&core, &used)
            .error(409)
            .contains("already been applied")
    );
}

#[test]
fn an_author_who_holds_a_role_only_in_a_team_can_withdraw() {
    let core = Core::start();
    let ann = core.user("ann", "viewer");
    core.join(&core.team("support"), &ann, "contributor");
    ann.create_agent("bot");
    let request = submit(&ann, "agent/bot").created("id");
    assert_eq!(withdraw(&ann, &request).data(200)["status"], "withdrawn");
}

#[test]
fn of_a_withdrawal_and_a_deploy_at_once_exactly_one_succeeds() {
    let core = Core::start();
    core.create_agent("bot");
    for tool in ["a", "b", "c", "d", "e"] {
        let request = propose(&core, "agent/bot", json!({ "grant": [tool] })).created("id");
        approve(&core, &request).expect(200);
        let api: &Api = &core;
        let statuses = thread::scope(|scope| {
            let withdrawn = scope.spawn(|| withdraw(api, &request).status);
            (deploy(api, "bot").status, withdrawn.join().unwrap())
        });
        match core.check("bot", tool).as_str() {
            "no_grant" => assert_eq!(statuses, (409, 200)),
            _ => assert_eq!(statuses, (200, 409)),
        }
    }
}
