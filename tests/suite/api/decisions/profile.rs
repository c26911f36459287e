use grantry_tests::{Core, each};
use serde_json::{Value, json};

use super::{days_ago, decision, logged, monitored, report, with};

#[test]
fn a_profile_is_the_agent_with_its_decisions_counted_by_result_and_tool() {
    let core = Core::start();
    let (bot, peer) = (core.create_agent("bot"), core.create_agent("peer"));
    core.grant("bot", "echo");
    let mut decisions = vec![days_ago(2, decision(&bot, "echo", "allowed_by_grant")); 4];
    decisions.extend([
        days_ago(1, decision(&bot, "drop", "denied_by_grant")),
        days_ago(1, with(decision(&bot, "", "halted"), "tool", Value::Null)),
        monitored(&bot, "search"),
        monitored(&bot, "search"),
        monitored(&peer, "search"),
    ]);
    report(&core, &decisions);
    let mut expected = core.get("/agents/bot").data(200);
    let summary = json!({
        "agent_id": bot, "total_decisions": 8, "allowed": 4, "blocked": 2, "monitored": 2,
        "block_rate": 0.25, "last_active": logged(&core, "agent=bot")["items"][0]["time"],
        "top_tools": [
            { "tool": "echo", "count": 4 }, { "tool": "search", "count": 2 }, { "tool": "drop", "count": 1 },
        ],
    });
    expected
        .as_object_mut()
        .unwrap()
        .extend(summary.as_object().unwrap().clone());
    assert_eq!(core.get("/agents/bot/profile").data(200), expected);
}

#[test]
fn a_profile_starts_empty_lists_ten_tools_and_ends_with_its_agent() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    let profile = || core.get(&format!("/agents/{bot}/profile"));
    let idle = profile().data(200);
    let shown = ["total_decisions", "block_rate", "top_tools", "last_active"].map(|key| &idle[key]);
    assert_eq!(json!(shown), json!([0, 0.0, [], null]));

    let decisions: Vec<_> = (0..11).map(|n| monitored(&bot, &format!("t{n}"))).collect();
    report(&core, &decisions);
    assert_eq!(each(&profile().data(200)["top_tools"], "tool").len(), 10);
    core.delete("/agents/bot").expect(200);
    profile().error(404);
}
