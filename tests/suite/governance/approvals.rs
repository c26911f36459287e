use grantry_tests::{Core, Person, each};
use serde_json::json;

use super::{
    approve, bot, deploy, events, go_live, listed, pending, propose, reject, set_public, sorted,
    submit, submit_with,
};

/// A contributor's `bot`, with a grant of `echo`.
fn core_with_draft_agent() -> (Core, Person) {
    let core = Core::start();
    let author = core.user("ann", "contributor");
    author.create_agent("bot");
    author.grant("bot", "echo");
    (core, author)
}

#[test]
fn only_an_admin_or_security_makes_an_agent_that_is_active_at_once() {
    let core = Core::start();
    for (role, status) in [
        ("admin", "ACTIVE"),
        ("security", "ACTIVE"),
        ("power-user", "PENDING"),
        ("user", "PENDING"),
        ("deployer", "PENDING"),
        ("contributor", "PENDING"),
    ] {
        let (api, path) = (core.as_role(role), format!("/agents/{role}"));
        assert_eq!(
            api.post("/agents", json!({ "name": role })).data(201)["status"],
            status
        );
        if status == "PENDING" {
            api.patch(&path, json!({ "status": "ACTIVE" })).expect(403);
            core.patch(&path, json!({ "status": "ACTIVE" })).expect(200);
        }
    }
}

#[test]
fn a_request_is_listed_decided_once_and_audited() {
    let (core, author) = core_with_draft_agent();
    let version = bot(&core)["version"].take();
    submit_with(&author, "agent/bot", json!({ "asset_version": 1 })).expect(409);
    for (verb, status) in [("reject", "rejected"), ("approve", "approved")] {
        let id = submit(&author, "agent/bot").created("id");
        submit(&author, "agent/bot").expect(409);
        assert_eq!(pending(&core), 1);
        assert_eq!(
            listed(&core, "/rbac/approvals?status=pending", "id"),
            [id.as_str()]
        );
        let path = format!("/rbac/approvals/{id}");
        core.post(&format!("{path}/{verb}"), json!({ "reason": "because" }))
            .expect(200);
        approve(&core, &id).expect(409);
        reject(&core, &id).expect(409);
        assert_eq!(pending(&core), 0);
        assert_eq!(author.get(&path).data(200)["status"], status);

        let asked = events(&core, "agents/bot", "approval_requested").remove(0);
        assert_eq!(asked["after"]["id"], id);
        let decided = events(&core, "agents/bot", &format!("approval_{status}")).remove(0);
        assert_eq!(decided["after"]["asset_version"], version);
        assert_eq!(decided["after"]["reason"], "because");
    }
}

#[test]
fn only_an_admin_of_the_tenant_decides() {
    let (core, author) = core_with_draft_agent();
    let id = submit(&author, "agent/bot").created("id");
    let path = format!("/rbac/approvals/{id}");
    approve(&author, &id).expect(403);
    for role in ["security", "auditor", "power-user", "deployer", "viewer"] {
        approve(&core.as_role(role), &id).expect(403);
        reject(&core.as_role(role), &id).expect(403);
    }
    let stranger = core.other_tenant();
    stranger.get(&path).expect(404);
    approve(&stranger, &id).expect(404);
    reject(&stranger, &id).expect(404);
    deploy(&stranger, bot(&core)["id"].as_str().unwrap()).expect(404);
    assert_eq!((pending(&stranger), pending(&core)), (0, 1));

    core.as_role("contributor").get(&path).expect(200);
    set_public(&author, "agent/bot", false).expect(200);
    core.as_role("contributor").get(&path).expect(404);
}

#[test]
fn a_deploy_needs_both_the_api_scope_and_the_acl_action() {
    let (core, author) = core_with_draft_agent();
    let deployer = core.user("bob", "deployer");
    let request = submit(&author, "agent/bot").created("id");
    approve(&core, &request).expect(200);
    deploy(&author, "bot").expect(403);
    deploy(&deployer, "bot").expect(403);
    author
        .share("agent/bot", &format!("user:{}", deployer.id), &["deploy"])
        .expect(201);
    let agent = deployer
        .post("/agents/bot/deploy", json!({ "target": "prod" }))
        .data(200);
    assert_eq!(
        [&agent["status"], &agent["deploy_target"]],
        ["ACTIVE", "prod"]
    );
    assert_eq!(agent["approval_id"], request);
    let event = events(&core, "agents/bot", "agent_deployed").remove(0);
    assert_eq!(event["after"]["approval_id"], request);
    let used = core.get(&format!("/rbac/approvals/{request}")).data(200);
    assert!(used["applied_at"].is_string());
}

#[test]
fn an_agent_edited_after_approval_cannot_be_deployed_on_it() {
    let (core, author) = core_with_draft_agent();
    core.create_role(json!({ "name": "reader" }));
    let grant = format!("/agents/bot/permissions/{}", author.grant("bot", "read"));
    let outdate = |edit: &dyn Fn() -> u16, status: u16| {
        approve(&core, &submit(&author, "agent/bot").created("id")).expect(200);
        assert_eq!(edit(), status);
        deploy(&core, "bot").expect(409);
        assert_eq!(core.check("bot", "echo"), "agent_not_active");
    };
    let (every_tool, agent) = (json!({ "tool_name": "*" }), json!({ "agent_id": "bot" }));
    outdate(
        &|| {
            author
                .patch("/agents/bot", json!({ "trust_level": 99 }))
                .status
        },
        200,
    );
    outdate(
        &|| {
            author
                .patch("/agents/bot", json!({ "description": "new" }))
                .status
        },
        200,
    );
    outdate(
        &|| {
            author
                .post("/agents/bot/permissions", every_tool.clone())
                .status
        },
        201,
    );
    outdate(
        &|| author.patch(&grant, json!({ "action": "DENY" })).status,
        200,
    );
    outdate(&|| author.delete(&grant).status, 200);
    outdate(&|| author.assign("reader", "bot").status, 200);
    outdate(
        &|| {
            author
                .post("/enforce/roles/reader/unassign", agent.clone())
                .status
        },
        200,
    );
    go_live(&author, &core);
}

#[test]
fn an_outdated_request_cannot_be_decided() {
    let (core, author) = core_with_draft_agent();
    let id = submit(&author, "agent/bot").created("id");
    author.grant("bot", "more");
    approve(&core, &id).expect(409);
    reject(&core, &id).expect(409);
    assert_eq!(pending(&core), 0);
    assert_eq!(listed(&core, "/rbac/approvals?outdated=true", "id"), [id]);
}

#[test]
fn a_pending_rejected_or_used_request_deploys_nothing() {
    let (core, author) = core_with_draft_agent();
    deploy(&core, "bot").expect(409);
    let id = submit(&author, "agent/bot").created("id");
    deploy(&core, "bot").expect(409);
    reject(&core, &id).expect(200);
    deploy(&core, "bot").expect(409);
    go_live(&author, &core);
    deploy(&core, "bot").expect(409);
    core.patch("/agents/bot", json!({ "status": "SUSPENDED" }))
        .expect(200);
    deploy(&core, "bot").expect(409);
    assert_eq!(core.check("bot", "echo"), "agent_not_active");
}

#[test]
fn changes_are_applied_on_deploy_and_not_before() {
    let (core, author) = core_with_draft_agent();
    core.create_role(json!({ "name": "old" }));
    core.create_role(json!({ "name": "new" }));
    author.assign("old", "bot").expect(200);
    go_live(&author, &core);
    let before = bot(&core);
    let changes = json!({
        "grant": [{ "tool_name": "crm.*" }, { "tool_name": "crm.drop", "action": "DENY" }],
        "revoke": ["echo"], "assign": ["new"], "unassign": ["old"], "trust_level": 80,
    });
    let request = propose(&author, "agent/bot", changes).data(201);
    assert!(request["effects"].to_string().contains("crm.*"));
    approve(&core, request["id"].as_str().unwrap()).expect(200);
    assert_eq!(bot(&core), before);

    deploy(&core, "bot").expect(200);
    let agent = bot(&core);
    assert_eq!(
        sorted(each(&agent["permissions"], "tool_name")),
        ["crm.*", "crm.drop"]
    );
    assert_eq!(agent["trust_level"], 80);
    let held = core.get("/enforce/roles?agent_id=bot").expect(200).json;
    assert_eq!(each(&held["roles"], "name"), ["new"]);
    assert_eq!(core.check("bot", "crm.read"), "allowed_by_grant");
}

#[test]
fn a_deploy_uses_the_approval_that_it_names_and_no_other() {
    let core = Core::start();
    core.create_agent("bot");
    let [first, _, pending] = ["first", "second", "pending"].map(|tool| {
        let request = propose(&core, "agent/bot", json!({ "grant": [tool] })).created("id");
        if tool != "pending" {
            approve(&core, &request).expect(200);
        }
        json!({ "approval_id": request })
    });
    core.post("/agents/bot/deploy", pending).error(409);
    core.post("/agents/bot/deploy", first).expect(200);
    assert_eq!(core.check("bot", "first"), "allowed_by_grant");
    assert_eq!(core.check("bot", "second"), "no_grant");
}

#[test]
fn changes_that_cannot_be_applied_are_refused_when_submitted() {
    let (core, author) = core_with_draft_agent();
    for changes in [
        json!([]),
        json!({ "grants": [] }),
        json!({ "grant": [{ "tool_name": "" }] }),
        json!({ "grant": [{ "tool_name": "crm", "expires": "2040-01-01T00:00:00Z" }] }),
        json!({ "grant": [{ "tool_name": "crm", "expires_at": "2001-01-01T00:00:00Z" }] }),
        json!({ "revoke": ["a\0b"] }),
        json!({ "trust_level": 101 }),
        json!({ "status": "AWAKE" }),
    ] {
        assert_eq!(
            propose(&author, "agent/bot", changes.clone()).status,
            422,
            "{changes}"
        );
    }
    let unknown = propose(&author, "agent/bot", json!({ "assign": ["nobody"] }));
    assert!([404, 422].contains(&unknown.status));
    assert_eq!(pending(&core), 0);
}

#[test]
fn a_request_ends_no_quarantine_that_it_does_not_name() {
    let (core, author) = core_with_draft_agent();
    go_live(&author, &core);
    let approved = |changes| {
        let id = propose(&author, "agent/bot", changes).created("id");
        approve(&core, &id).expect(200);
    };
    approved(json!({ "trust_level": 60 }));
    core.patch("/agents/bot", json!({ "status": "QUARANTINED" }))
        .expect(200);
    deploy(&core, "bot").expect(409);
    approved(json!({ "trust_level": 70 }));
    assert_eq!(deploy(&core, "bot").data(200)["status"], "QUARANTINED");
    assert_eq!(core.check("bot", "echo"), "agent_not_active");
    approved(json!({ "status": "ACTIVE" }));
    assert_eq!(deploy(&core, "bot").data(200)["status"], "ACTIVE");
}
