use grantry_tests::{Core, each};
use serde_json::json;

use super::{days_ago, decision, logged, monitored, report, with};

#[test]
fn each_filter_narrows_the_log_which_is_paged_newest_first() {
    let core = Core::start();
    let (bot, peer) = (core.create_agent("bot"), core.create_agent("peer"));
    report(
        &core,
        &[
            days_ago(1, decision(&peer, "c", "no_grant")),
            days_ago(3, decision(&bot, "a", "allowed_by_grant")),
            monitored(&bot, "d"),
            days_ago(2, decision(&bot, "b", "denied_by_role")),
        ],
    );
    let time_of_b = &each(&logged(&core, "tool=b")["items"], "time")[0];
    for (query, tools) in [
        ("", "dcba"),
        ("agent=bot", "dba"),
        (&format!("agent={peer}"), "c"),
        ("tool=a", "a"),
        ("tool=A", ""),
        ("result=DENY", "cb"),
        ("result=monitor", "d"),
        ("reason=No_Grant", "dc"),
        ("agent=bot&reason=no_grant", "d"),
        (&format!("since={time_of_b}"), "dcb"),
        (&format!("until={time_of_b}"), "a"),
    ] {
        let page = logged(&core, query);
        assert_eq!(each(&page["items"], "tool").concat(), tools, "{query}");
        assert_eq!(page["total"], tools.len(), "{query}");
    }
    let page = logged(&core, "size=3&page=2");
    assert_eq!(each(&page["items"], "tool"), ["a"]);
    assert_eq!((&page["total"], &page["pages"]), (&json!(4), &json!(2)));
}

#[test]
fn decisions_of_one_millisecond_keep_their_order() {
    let core = Core::start();
    let first = decision(&core.create_agent("bot"), "b", "no_grant");
    report(
        &core,
        &["b", "c", "a"].map(|tool| with(first.clone(), "tool", json!(tool))),
    );
    assert_eq!(
        each(&logged(&core, "agent=bot")["items"], "tool"),
        ["a", "c", "b"]
    );
}

#[test]
fn a_deleted_agent_is_found_by_id_and_a_new_agent_with_its_name_has_no_history() {
    let core = Core::start();
    let old = core.create_agent("bot");
    report(&core, &[decision(&old, "echo", "no_grant")]);
    core.delete("/agents/bot").expect(200);
    let found = logged(&core, &format!("agent={old}"));
    assert_eq!(each(&found["items"], "agent_name"), ["bot"]);
    core.get("/decisions?agent=bot").error(404);
    core.create_agent("bot");
    assert_eq!(logged(&core, "agent=bot")["total"], 0);
}

#[test]
fn another_tenant_learns_nothing_from_the_log_and_adds_nothing_to_it() {
    let core = Core::start();
    let (bot, other) = (core.create_agent("bot"), core.other_tenant());
    report(&core, &[decision(&bot, "ours", "no_grant")]);
    assert_eq!(logged(&other, &format!("agent={bot}"))["total"], 0);
    other.get("/decisions?agent=bot").error(404);
    for route in ["profile", "suggestions"] {
        for agent in ["bot", &bot] {
            other.get(&format!("/agents/{agent}/{route}")).error(404);
        }
    }

    report(&other, &[decision(&bot, "theirs", "no_grant")]);
    assert_eq!(
        logged(&other, "")["items"][0].get("agent_name"),
        Some(&json!(null))
    );
    assert_eq!(each(&logged(&core, "")["items"], "tool"), ["ours"]);
    assert_eq!(
        core.get("/agents/bot/profile").data(200)["total_decisions"],
        1
    );
    let suggestions = core.get("/agents/bot/suggestions").data(200);
    assert_eq!(each(&suggestions["grant"], "tool_name"), ["ours"]);
}

#[test]
fn the_total_stops_a_hundred_thousand_past_the_start_of_the_page() {
    let core = Core::start();
    core.database().execute(
        "insert into decisions (tenant_id, time, result, reason, edge)
         select id, now(), 'deny', 'halted', 'edge' from tenants, generate_series(1, 100030)",
    );
    let totals = ["page=1", "page=2", "page=3"].map(|page| logged(&core, page)["total"].take());
    assert_eq!(totals, [100_000, 100_020, 100_030]);
}

#[test]
fn every_bad_filter_is_named() {
    let reply = Core::start().get("/decisions?result=maybe&since=today&until=1&size=101");
    assert_eq!(reply.bad_fields(), ["result", "since", "size", "until"]);
}
