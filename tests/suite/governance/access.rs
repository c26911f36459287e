//! The access that an approval request reports as gained and lost.

use grantry_tests::{Api, Core, Person, each};
use serde_json::{Value, json};

use super::{approve, deploy, events, go_live, propose, submit};

const TOOLS: [&str; 4] = ["crm.delete", "crm.read", "ev.echo", "ev.get-env"];

/// The tenant knows `TOOLS`. `echo-only` inherits `*` from two roles up, and the author has a `bot`.
pub fn core_with_draft_agent() -> (Core, Person) {
    let core = Core::start();
    let policy = json!({
        "roles": [
            { "name": "base", "allowed_action_types": ["*"] },
            { "name": "middle", "inherits_from": "base", "denied_action_types": ["*.delete"] },
            { "name": "echo-only", "inherits_from": "middle", "allowed_action_types": ["ev.echo"] },
        ],
        "agents": [{ "name": "other", "grants": TOOLS }],
    });
    core.post("/apply", policy).expect(200);
    let author = core.user("ann", "contributor");
    author.create_agent("bot");
    (core, author)
}

/// Each as `ACTION PATTERN`, and then the roles that it comes through.
fn patterns(request: &Value, side: &str) -> Vec<String> {
    let rules = request["access"][side]["patterns"].as_array().unwrap();
    let words = |rule: &Value| {
        let words = [&rule["action"], &rule["pattern"]].into_iter();
        let words = words.chain(rule["roles"].as_array().unwrap());
        Vec::from_iter(words.map(|word| word.as_str().unwrap())).join(" ")
    };
    rules.iter().map(words).collect()
}

fn tools<'r>(request: &'r Value, side: &str) -> &'r Value {
    &request["access"][side]["tools"]
}

fn allowed(core: &Core) -> Vec<&'static str> {
    let allows = |tool: &&str| core.check("bot", tool).starts_with("allowed");
    TOOLS.into_iter().filter(allows).collect()
}

fn read(api: &Api, request: &Value) -> Value {
    let id = request["id"].as_str().unwrap();
    api.get(&format!("/rbac/approvals/{id}")).data(200)
}

#[test]
fn a_new_agents_request_shows_what_it_inherits_and_that_is_what_it_gets() {
    let (core, author) = core_with_draft_agent();
    author.assign("echo-only", "bot").expect(200);
    author.grant("bot", "mail.send");
    let request = submit(&author, "agent/bot").data(201);
    let gained = [
        "ALLOW * echo-only middle base",
        "ALLOW ev.echo echo-only",
        "ALLOW mail.send",
    ];
    assert_eq!(patterns(&request, "gains"), gained);
    assert_eq!(
        patterns(&request, "loses"),
        ["DENY *.delete echo-only middle"]
    );
    let known = json!(["crm.read", "ev.echo", "ev.get-env", "mail.send"]);
    assert_eq!(tools(&request, "gains"), &known);
    assert!(request["effects"].to_string().contains("ev.get-env"));
    assert_eq!(core.get("/rbac/approvals").data(200)["items"][0], request);

    approve(&core, request["id"].as_str().unwrap()).expect(200);
    deploy(&core, "bot").expect(200);
    assert_eq!(allowed(&core), ["crm.read", "ev.echo", "ev.get-env"]);
    assert_eq!(read(&core, &request)["access"], request["access"]);
    let event = events(&core, "agents/bot", "approval_approved").remove(0);
    assert_eq!(event["after"]["access"], request["access"]);
}

#[test]
fn each_change_to_a_live_agent_shows_the_tools_that_its_deploy_then_gains_and_loses() {
    let (core, author) = core_with_draft_agent();
    core.create_role(json!({
        "name": "trusted", "allowed_action_types": ["crm.*"], "min_trust_level": 80,
    }));
    go_live(&author, &core);
    let deny = json!({ "tool_name": "crm.read", "action": "DENY" });
    for (changes, gained) in [
        (json!({ "assign": ["trusted"] }), None),
        (json!({ "trust_level": 80 }), Some("ALLOW crm.* trusted")),
        (json!({ "assign": ["middle"] }), Some("ALLOW * middle base")),
        (json!({ "grant": [deny] }), None),
        (
            json!({ "unassign": ["middle"] }),
            Some("DENY *.delete middle"),
        ),
        (json!({ "revoke": ["crm.read"] }), Some("DENY crm.read")),
        (json!({ "status": "suspended" }), None),
        (json!({ "status": "active" }), Some("ALLOW crm.* trusted")),
    ] {
        let before = allowed(&core);
        let request = propose(&author, "agent/bot", changes.clone()).data(201);
        assert_eq!(
            patterns(&request, "gains"),
            Vec::from_iter(gained),
            "{changes}"
        );
        approve(&core, request["id"].as_str().unwrap()).expect(200);
        deploy(&core, "bot").expect(200);
        let after = allowed(&core);
        for (side, these, others) in [("gains", &after, &before), ("loses", &before, &after)] {
            let differing = Vec::from_iter(these.iter().filter(|tool| !others.contains(tool)));
            assert_eq!(
                tools(&request, side),
                &json!(differing),
                "{side} of {changes}"
            );
        }
    }
}

#[test]
fn no_temporary_denial_edge_label_halt_or_quarantine_hides_a_gain() {
    let (core, author) = core_with_draft_agent();
    let scoped = json!({ "name": "test", "allowed_action_types": ["ev.*"], "scopes": ["test"] });
    core.create_role(scoped);
    author.assign("test", "bot").expect(200);
    go_live(&author, &core);
    let gains = |grants: Value| {
        let request = propose(&author, "agent/bot", json!({ "grant": grants })).data(201);
        tools(&request, "gains").clone()
    };
    assert_eq!(gains(json!(["ev.*"])), json!(["ev.echo", "ev.get-env"]));

    let masked = |denied_until: &str| {
        json!([
            { "tool_name": "crm.*", "expires_at": "2041-01-01T00:00:00Z" },
            { "tool_name": "c*", "action": "DENY", "expires_at": denied_until },
        ])
    };
    let crm = json!(["crm.delete", "crm.read"]);
    assert_eq!(gains(masked("2040-12-31T23:59:59Z")), crm);
    assert_eq!(gains(masked("2041-01-01T00:00:00Z")), json!([]));

    core.put("/tenant/halt", json!({ "halted": true }))
        .expect(200);
    core.patch("/agents/bot", json!({ "status": "QUARANTINED" }))
        .expect(200);
    assert_eq!(gains(json!(["crm.*"])), crm);
}

#[test]
fn a_roles_request_shows_gains_and_losses_for_holders_of_it_and_of_its_descendants() {
    let (core, _) = core_with_draft_agent();
    core.assign("echo-only", "other").expect(200);
    let ask = |role: &str, changes| propose(&core, &format!("role/{role}"), changes).data(201);

    let lifted = ask("middle", json!({ "denied_action_types": [] }));
    assert_eq!(patterns(&lifted, "gains"), ["DENY *.delete middle"]);
    assert_eq!(tools(&lifted, "gains"), &json!(["crm.delete"]));
    assert_eq!(lifted["access"]["gains"]["agents"], json!(["other"]));

    // The role alone would then allow nothing new, but its holder has a grant of its own.
    let deleted = ask("echo-only", json!({ "delete": true }));
    assert_eq!(tools(&deleted, "gains"), &json!(["crm.delete"]));
    assert_eq!(
        patterns(&deleted, "loses")[0],
        "ALLOW * echo-only middle base"
    );
    propose(&core, "role/middle", json!({ "delete": true })).expect(409);

    core.create_role(json!({
        "name": "lone", "allowed_action_types": ["ev.echo"], "scopes": ["test"], "min_trust_level": 60,
    }));
    let adopted = ask("lone", json!({ "inherits_from": "base" }));
    assert_eq!(patterns(&adopted, "gains"), ["ALLOW * lone base"]);
    assert_eq!(
        tools(&adopted, "gains"),
        &json!(["crm.delete", "crm.read", "ev.get-env"])
    );
    for changes in [
        json!({ "scopes": ["test", "prod"] }),
        json!({ "min_trust_level": 59 }),
    ] {
        let request = ask("lone", changes);
        assert_eq!(tools(&request, "gains"), &json!(["ev.echo"]));
        assert_eq!(patterns(&request, "loses"), [""; 0]);
    }
    let narrowed = ask("lone", json!({ "min_trust_level": 61 }));
    assert_eq!(patterns(&narrowed, "gains"), [""; 0]);
    assert_eq!(
        narrowed["access"]["loses"]["patterns"][0]["partly_remains"],
        true
    );
    propose(&core, "role/base", json!({ "inherits_from": "echo-only" })).expect(422);
}

#[test]
fn an_open_request_follows_the_known_tools_and_names_none_that_its_reader_may_not_see() {
    let (core, author) = core_with_draft_agent();
    author.grant("bot", "vault.*");
    let request = submit(&author, "agent/bot").data(201);
    assert_eq!(tools(&request, "gains"), &json!([]));
    core.create_agent("private");
    super::set_public(&core, "agent/private", false).expect(200);
    core.grant("private", "vault.open");
    for step in ["pending", "deployed"] {
        assert_eq!(
            tools(&read(&core, &request), "gains"),
            &json!(["vault.open"]),
            "{step}"
        );
        assert!(
            !read(&author, &request).to_string().contains("vault.open"),
            "{step}"
        );
        if step == "pending" {
            approve(&core, request["id"].as_str().unwrap()).expect(200);
            deploy(&core, "bot").expect(200);
        }
    }
}

#[test]
fn a_listing_is_truncated_to_the_broadest_patterns_and_a_single_request_is_not() {
    let (core, author) = core_with_draft_agent();
    for (count, more) in [(200, 0), (201, 1)] {
        let grants = Vec::from_iter((1..count).map(|n| format!("a{n}")).chain(["z*".into()]));
        let request = propose(&author, "agent/bot", json!({ "grant": grants })).data(201);
        assert_eq!(patterns(&read(&core, &request), "gains").len(), count);
        let listed = &core.get("/rbac/approvals").data(200)["items"][0]["access"]["gains"];
        assert_eq!(each(&listed["patterns"], "pattern")[0], "z*");
        assert_eq!(listed["more_patterns"], more);
    }
}
