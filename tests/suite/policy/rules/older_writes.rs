//! Writes through the shapes that know only ALLOW and DENY.

use grantry_tests::{Api, Core, Shell};
use serde_json::json;

use super::{AGENT, EXPIRY, LARGE, ROLE, add, held, lists, start, summary};

const GRANTS: &str = "/agents/bot/permissions";
const RULES: [&str; 3] = [
    "ALLOW files args.amount > 500",
    "ALLOW pay",
    "ASK pay args.amount > 500",
];

/// Gives `bot` and `ops` the [`RULES`].
fn with_rules() -> Core {
    let core = start();
    for rules in [AGENT, ROLE] {
        add(&core, rules, json!({ "tool_name": "pay" }));
        add(
            &core,
            rules,
            json!({ "tool_name": "pay", "action": "ASK", "when": LARGE }),
        );
        add(&core, rules, json!({ "tool_name": "files", "when": LARGE }));
    }
    core
}

#[track_caller]
fn assert_intact(api: &Api) {
    assert_eq!([held(api, AGENT), held(api, ROLE)], [RULES; 2]);
}

#[test]
fn the_permissions_routes_show_an_ask_as_a_denial_and_cannot_change_it() {
    let core = with_rules();
    assert_eq!(summary(&core.get(GRANTS).data(200)), ["DENY pay"]);
    let rules = core.get(AGENT).data(200);
    for rule in rules
        .as_array()
        .unwrap()
        .iter()
        .filter(|rule| !rule["when"].is_null())
    {
        let grant = format!("{GRANTS}/{}", rule["id"].as_str().unwrap());
        assert!(core.delete(&grant).error(409).contains("/rules/"));
        core.patch(&grant, json!({ "action": "ALLOW" })).error(409);
        core.patch(&grant, json!({ "expires_at": EXPIRY }))
            .error(409);
    }
    core.post(GRANTS, json!({ "tool_name": "pay", "action": "DENY" }))
        .error(409);
    let conditional = json!({ "tool_name": "mail", "when": LARGE });
    assert_eq!(core.post(GRANTS, conditional).bad_fields(), ["when"]);
    core.revoke("bot", &core.grant("bot", "files"));
    assert_intact(&core);
}

#[test]
fn a_roles_lists_can_be_sent_back_and_edited_without_touching_its_other_rules() {
    let core = with_rules();
    assert_eq!(lists(&core), json!([["pay"], ["pay"]]));
    let role = core.get("/enforce/roles/ops").json["role"].take();
    core.update_role("ops", role).expect(200);
    core.update_role("ops", json!({ "denied_action_types": [] }))
        .expect(200);
    let lift = json!({ "remove": { "denied_action_types": ["pay"] } });
    assert!(
        core.update_role("ops", lift.clone())
            .flat_error(409)
            .contains("ASK")
    );
    assert_intact(&core);

    // Adding the pattern is no echo of what was read.
    core.update_role("ops", json!({ "add": { "denied_action_types": ["pay"] } }))
        .expect(200);
    assert_eq!(held(&core, ROLE)[3], "DENY pay");
    core.update_role("ops", lift).expect(200);
    assert_intact(&core);

    add(
        &core,
        ROLE,
        json!({ "tool_name": "temporary", "expires_at": EXPIRY }),
    );
    assert_eq!(lists(&core)[0], json!(["pay"]));
    let permanent = json!({ "allowed_action_types": ["pay", "temporary"] });
    assert!(
        core.update_role("ops", permanent)
            .flat_error(409)
            .contains("permanent")
    );
}

#[test]
fn a_document_without_rules_keeps_them_and_says_so() {
    let core = with_rules();
    let reply = core
        .post("/apply?prune=true", core.get("/export").data(200))
        .expect(200);
    assert_eq!(reply.json["data"]["changes"], json!([]));
    assert!(
        reply.json["meta"]["warnings"]
            .to_string()
            .contains("cannot show")
    );
    assert!(
        core.post("/apply?prune=true", json!({ "roles": [] }))
            .error(409)
            .contains("ops")
    );
    assert_intact(&core);

    core.post(
        "/apply",
        json!({ "agents": [{ "name": "bot", "grants": [] }] }),
    )
    .expect(200);
    assert_eq!(held(&core, AGENT), [RULES[0], RULES[2]]);
}

#[test]
fn a_denial_that_is_merged_in_is_stored_although_an_ask_already_reads_as_one() {
    let core = with_rules();
    let grants = json!([{ "tool_name": "pay", "action": "DENY" }]);
    let document = json!({ "agents": [{ "name": "bot", "grants": grants }] });
    let echoed = core.post("/apply", document.clone()).expect(200);
    assert!(
        echoed.json["meta"]["warnings"]
            .to_string()
            .contains("was not stored")
    );
    assert_intact(&core);
    core.post("/apply?merge=true", document).expect(200);
    assert_eq!(held(&core, AGENT), [RULES[0], RULES[2], "DENY pay"]);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn the_released_command_line_round_trips_a_policy_and_leaves_its_rules_alone() {
    let core = with_rules();
    let sh = Shell::admin(&core).released();
    assert!(
        sh.says("apply - --prune", sh.ok("export"))
            .contains("No changes")
    );
    let sheet = sh.ok("export --format csv");
    assert!(
        sheet.contains("bot,pay,DENY") && !sheet.contains("files"),
        "{sheet}"
    );
    sh.ok("role update ops --allow echo --deny wipe");
    assert_eq!(lists(&core), json!([["pay", "echo"], ["wipe", "pay"]]));
    sh.ok("role update ops --remove-allow echo --remove-deny wipe");
    sh.fails("revoke bot pay", "not a plain grant");
    assert_intact(&core);
}
