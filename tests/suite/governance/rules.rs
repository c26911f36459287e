//! Which changes to rules need approval, and what the approver is shown.

use grantry_tests::{Api, Core, Person};
use serde_json::{Value, json};

use super::{approve, deploy, go_live, propose};

const AGENT: &str = "/agents/bot/rules";
const ROLE: &str = "/enforce/roles/ops/rules";
const LARGE: &str = "args.amount > 500";
const EXPIRY: &str = "2040-01-01T00:00:00Z";

/// A live agent `bot` that may call `pay` and has the empty role `ops`, and its author.
fn start() -> (Core, Person) {
    let core = Core::start();
    let author = core.user("ann", "security");
    author.create_agent("bot");
    author.grant("bot", "pay");
    author
        .assign(&core.create_role(json!({ "name": "ops" })), "bot")
        .expect(200);
    go_live(&author, &core);
    (core, author)
}

fn require_approval(admin: &Api) {
    let setting = json!({ "require_approval_for_admins": true });
    admin.patch("/tenant", setting).expect(200);
}

fn ask(when: &str) -> Value {
    json!({ "tool_name": "pay", "action": "ASK", "when": when })
}

fn limit(rate: &str) -> Value {
    json!({ "tool_name": "pay", "action": "LIMIT", "rate": rate })
}

fn export(api: &Api) -> Value {
    api.get("/export?rules=true").data(200)
}

#[test]
fn only_a_change_that_lets_more_through_needs_approval() {
    let (core, author) = start();
    let allow = |tool| json!({ "tool_name": tool, "when": LARGE, "expires_at": EXPIRY });
    let allowed = [AGENT, ROLE].map(|rules| core.post(rules, allow("files")).created("id"));
    require_approval(&core);
    for (rules, id) in [AGENT, ROLE].into_iter().zip(allowed) {
        let add = |rule| format!("{rules}/{}", author.post(rules, rule).created("id"));
        let deny = json!({ "tool_name": "pay", "action": "DENY", "when": LARGE });
        let restrictions = [limit("20/min"), ask(LARGE), deny].map(add);
        author.post(rules, allow("more")).error(403);
        let allow = format!("{rules}/{id}");

        let before = export(&core);
        for rule in &restrictions {
            assert_eq!(
                author.delete(rule).expect(403).json["code"],
                "needs_approval"
            );
            author
                .patch(rule, json!({ "expires_at": EXPIRY }))
                .error(403);
        }
        // A larger burst, and a faster refill.
        for rate in ["21/min", "100/h", "1/s"] {
            author
                .patch(&restrictions[0], json!({ "rate": rate }))
                .error(403);
        }
        author
            .patch(&allow, json!({ "expires_at": null }))
            .error(403);
        assert_eq!(export(&core), before);

        author
            .patch(&restrictions[0], json!({ "rate": "20/h" }))
            .expect(200);
        author.delete(&allow).expect(200);
    }
}

#[test]
fn no_other_route_weakens_a_rule_without_approval() {
    let (core, author) = start();
    require_approval(&core);
    let documents = |rules: [Value; 2]| {
        let grants = [&rules[..], &[json!("pay")]].concat();
        [
            json!({ "agents": [{ "name": "bot", "grants": grants }] }),
            json!({ "roles": [{ "name": "ops", "rules": rules }] }),
        ]
    };
    for document in documents([ask(LARGE), limit("20/min")]) {
        author.post("/apply", document).expect(200);
    }
    let before = export(&core);
    for weaker in [
        [ask(LARGE), limit("21/min")],
        [ask("args.amount > 9"), limit("20/min")],
    ] {
        for document in documents(weaker) {
            author
                .post("/apply?dry_run=true", document.clone())
                .error(403);
            author.post("/apply", document).error(403);
        }
    }
    let id = core.get(ROLE).data(200)[0]["id"].take();
    for patch in [
        json!({ "remove_rules": [id] }),
        json!({ "add_rules": [limit("21/min")] }),
        json!({ "is_active": false }),
    ] {
        author.update_role("ops", patch).flat_error(403);
    }
    author
        .post("/enforce/roles/ops/unassign", json!({ "agent_id": "bot" }))
        .flat_error(403);
    author.delete("/enforce/roles/ops").flat_error(403);
    assert_eq!(export(&core), before);
    for document in documents([ask(LARGE), limit("10/min")]) {
        author.post("/apply", document).expect(200);
    }
}

#[test]
fn a_request_shows_and_deploys_an_agents_rule_changes() {
    let (core, author) = start();
    require_approval(&core);
    let (asking, limiting) = (
        author.post(AGENT, ask(LARGE)),
        author.post(AGENT, limit("20/min")),
    );
    let files = json!({ "tool_name": "files", "when": "caller.subject == \"ann\"" });
    let changes =
        json!({ "remove_rules": [asking.created("id")], "grant": [limit("30/min"), files] });
    let request = propose(&author, "agent/bot", changes).data(201);
    assert_eq!(request["access"]["gains"]["tools"], json!(["files", "pay"]));
    assert_eq!(request["access"]["loses"]["tools"], json!([]));
    let effects = request["effects"].as_array().unwrap();
    for sentence in [
        r#"Allows files (direct grant; when "caller.subject == \"ann\"")."#,
        r#"No longer holds for approval pay (direct grant; when "args.amount > 500")."#,
        "No longer limits pay (direct grant; at 20/min; it remains under other conditions).",
        r#"Set the LIMIT of "pay" to 30/min with no expiry."#,
    ] {
        assert!(
            effects.contains(&sentence.into()),
            "{sentence} in {effects:#?}"
        );
    }
    approve(&core, request["id"].as_str().unwrap()).expect(200);
    deploy(&author, "bot").expect(200);
    let stored = core
        .database()
        .rows("select id, rate from rules where action <> 'ALLOW'");
    assert_eq!(
        stored,
        [json!({ "id": limiting.created("id"), "rate": "30/min" })]
    );

    let bad = propose(&author, "agent/bot", json!({ "grant": [ask("args.")] }));
    assert_eq!(bad.bad_fields(), ["changes.grant[0].when"]);
}

#[test]
fn a_roles_request_changes_its_rules_and_outdates_requests_that_relied_on_them() {
    let (core, author) = start();
    require_approval(&core);
    let asking = author.post(ROLE, ask(LARGE)).created("id");
    let trust = propose(&author, "agent/bot", json!({ "trust_level": 90 })).created("id");
    let changes = json!({ "remove_rules": [asking], "add_rules": [ask("args.amount > 900")] });
    let request = propose(&author, "role/ops", changes).data(201);
    let steps = [
        r#"Add the ASK of "pay" when "args.amount > 900" with no expiry."#,
        r#"Remove the ASK of "pay" when "args.amount > 500" with no expiry."#,
    ];
    assert_eq!(request["steps"], json!(steps));
    assert_eq!(request["access"]["gains"]["agents"], json!(["bot"]));
    assert_eq!(request["access"]["gains"]["patterns"][0]["when"], LARGE);
    approve(&core, request["id"].as_str().unwrap()).expect(200);
    assert_eq!(core.get(ROLE).data(200)[0]["when"], "args.amount > 900");
    assert!(approve(&core, &trust).error(409).contains("widened"));
}

#[test]
fn an_allow_behind_an_ask_or_an_expiring_denial_is_shown_as_a_gain() {
    let (core, author) = start();
    core.post(ROLE, json!({ "tool_name": "mail", "when": LARGE }))
        .expect(201);
    core.post(ROLE, json!({ "tool_name": "mail", "action": "ASK" }))
        .expect(201);
    let denial = json!({ "tool_name": "w*", "action": "DENY", "expires_at": EXPIRY });
    core.post(ROLE, denial).expect(201);
    let request = propose(&author, "agent/bot", json!({ "grant": ["mail", "wipe"] })).data(201);
    assert_eq!(request["access"]["gains"]["tools"], json!(["mail", "wipe"]));
}
