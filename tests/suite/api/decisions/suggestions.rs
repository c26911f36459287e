use grantry_tests::{Core, each};
use serde_json::{Value, json};

use super::{batch, days_ago, decision, logged, monitored, report, with};

fn suggestions(core: &Core, query: &str) -> Value {
    core.get(&format!("/agents/bot/suggestions?{query}"))
        .data(200)
}

fn listed(core: &Core, list: &str, query: &str) -> Vec<String> {
    each(&suggestions(core, query)[list], "tool_name")
}

fn deny(core: &Core, tool: &str) {
    let grant = json!({ "tool_name": tool, "action": "DENY" });
    core.post("/agents/bot/permissions", grant).expect(201);
}

/// The one gap in the evidence.
#[track_caller]
fn gap(suggestions: &Value) -> &str {
    assert_eq!(suggestions["complete"], false);
    assert_eq!(suggestions["gaps"].as_array().unwrap().len(), 1);
    suggestions["gaps"][0].as_str().unwrap()
}

#[test]
fn a_missed_tool_is_suggested_with_its_count_and_its_last_time_and_reason() {
    let core = Core::start();
    let (bot, peer) = (core.create_agent("bot"), core.create_agent("peer"));
    report(
        &core,
        &[
            days_ago(2, decision(&bot, "pay", "no_grant")),
            days_ago(1, decision(&bot, "pay", "trust_too_low")),
            days_ago(9, monitored(&bot, "echo")),
            decision(&bot, "was.forbidden", "denied_by_grant"),
            decision(&bot, "was.granted", "allowed_by_grant"),
            monitored(&peer, "theirs"),
        ],
    );
    let found = suggestions(&core, "");
    let last_seen = &logged(&core, "tool=pay")["items"][0]["time"];
    let pay = json!({ "tool_name": "pay", "count": 2, "last_seen": last_seen, "reason": "trust_too_low" });
    assert_eq!(found["grant"][0], pay);
    assert_eq!(each(&found["grant"], "tool_name"), ["pay", "echo"]);
    assert_eq!(
        (&found["days"], &found["complete"]),
        (&json!(30), &json!(true))
    );
    assert_eq!(listed(&core, "grant", "days=8"), ["pay"]);
}

#[test]
fn no_tool_is_suggested_that_is_now_allowed_or_forbidden_or_is_not_one_tool() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    let tools = [
        "crm.read", "db.drop", "fs.read", "fs.wipe", "*", "a b", "", "wanted",
    ];
    report(&core, &tools.map(|tool| monitored(&bot, tool)));
    core.grant("bot", "crm.*");
    deny(&core, "db.*");
    let role = json!({ "name": "files", "allowed_action_types": ["fs.read"], "denied_action_types": ["fs.wipe"] });
    core.assign(&core.create_role(role), "bot").expect(200);
    assert_eq!(listed(&core, "grant", ""), ["wanted"]);
}

#[test]
fn a_name_that_strict_tool_names_refuses_is_listed_apart() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    report(
        &core,
        &["crm.read", "crm.mcp:prompts"].map(|tool| monitored(&bot, tool)),
    );
    core.patch("/tenant", json!({ "strict_tool_names": true }))
        .expect(200);
    assert_eq!(listed(&core, "grant", ""), ["crm.read"]);
    assert_eq!(listed(&core, "ungrantable", ""), ["crm.mcp:prompts"]);
}

#[test]
fn an_allow_grant_that_matches_no_call_in_the_window_is_to_be_revoked() {
    let core = Core::start();
    let (bot, peer) = (core.create_agent("bot"), core.create_agent("peer"));
    for pattern in ["echo", "crm.*", "*.read", "late", "old", "db.*"] {
        core.grant("bot", pattern);
    }
    deny(&core, "never");
    report(
        &core,
        &[
            decision(&bot, "echo", "allowed_by_grant"),
            decision(&bot, "crm.read", "allowed_by_grant"),
            monitored(&bot, "late"),
            days_ago(9, decision(&bot, "old", "allowed_by_grant")),
            decision(&bot, "db.cut_short", "invalid_tool_name"),
            decision(&peer, "db.query", "allowed_by_grant"),
        ],
    );
    assert_eq!(listed(&core, "revoke", "days=8"), ["db.*", "old"]);
    assert_eq!(listed(&core, "revoke", ""), ["db.*"]);
    core.revoke("bot", &each(&suggestions(&core, "")["revoke"], "id")[0]);
    assert_eq!(listed(&core, "revoke", ""), [""; 0]);
}

#[test]
fn dropped_records_and_a_window_past_retention_are_gaps() {
    let core = Core::start_with(&[("GRANTRY_DECISION_DAYS", "7")]);
    core.create_agent("bot");
    let lose = |count: i64| {
        let body = with(batch(&[]), "dropped", json!(count));
        core.post("/decisions", body).expect(200);
    };
    assert!(gap(&suggestions(&core, "days=8")).contains("keeps decisions for 7"));
    lose(3);
    core.database()
        .execute("update decision_batches set received_at = now() - interval '2 days'");
    assert_eq!(suggestions(&core, "days=1")["complete"], true);
    lose(4);
    assert!(gap(&suggestions(&core, "days=7")).contains("dropped 7 records"));
    lose(i64::MAX);
    assert_eq!(suggestions(&core, "")["dropped"], i64::MAX);
}

#[test]
fn an_empty_log_is_not_taken_as_proof_that_grants_are_unused() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    core.grant("bot", "echo");
    assert!(gap(&suggestions(&core, "")).contains("no call by this agent"));
    report(&core, &[monitored(&bot, "search")]);
    assert_eq!(suggestions(&core, "")["complete"], true);
}

#[test]
fn a_quarantined_agent_is_suggested_no_grant_and_a_busy_one_a_thousand() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    let tried: Vec<_> = (0..1001)
        .map(|n| monitored(&bot, &format!("t{n}")))
        .collect();
    report(&core, &tried);
    assert_eq!(listed(&core, "grant", "").len(), 1000);
    assert!(gap(&suggestions(&core, "")).contains("1000 tools"));

    core.patch("/agents/bot", json!({ "status": "QUARANTINED" }))
        .expect(200);
    assert_eq!(listed(&core, "grant", ""), [""; 0]);
    assert!(gap(&suggestions(&core, "")).contains("not active"));
}

#[test]
fn a_bad_window_and_an_unknown_agent_are_refused() {
    let core = Core::start();
    core.get("/agents/bot/suggestions").error(404);
    core.create_agent("bot");
    for days in ["0", "3651", "week"] {
        let reply = core.get(&format!("/agents/bot/suggestions?days={days}"));
        assert_eq!(reply.bad_fields(), ["days"]);
    }
}
