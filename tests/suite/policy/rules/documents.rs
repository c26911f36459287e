//! Rules in `POST /apply` and `GET /export`.

use grantry_tests::{Api, Core, each};
use serde_json::{Value, json};

use super::{AGENT, EXPIRY, LARGE, ROLE, held, start};

fn policy(rate: &str, condition: &str) -> Value {
    let rules = [
        json!({ "tool_name": "pay", "action": "ASK", "when": condition }),
        json!({ "tool_name": "mail.*", "action": "LIMIT", "rate": rate }),
        json!({ "tool_name": "files", "when": "args.path.under(\"/srv\")" }),
        json!({ "tool_name": "temporary", "expires_at": EXPIRY }),
    ];
    let grants = [&rules[..], &[json!("pay"), json!("mail.send")]].concat();
    json!({
        "roles": [{ "name": "ops", "allowed_action_types": ["pay", "mail.send"], "rules": rules }],
        "agents": [{ "name": "bot", "grants": grants }],
    })
}

fn export(api: &Api) -> Value {
    api.get("/export?rules=true").data(200)
}

#[test]
fn an_export_with_rules_applies_as_no_change_and_rebuilds_the_tenant() {
    let (core, copy) = (start(), Core::start());
    core.post("/apply", policy("20/min", LARGE)).expect(200);
    assert_eq!(held(&core, AGENT).len(), 6);
    assert_eq!(held(&core, AGENT), held(&core, ROLE));
    assert_eq!(
        core.post("/apply", export(&core)).data(200)["changes"],
        json!([])
    );
    copy.post("/apply", export(&core)).expect(200);
    assert_eq!(export(&copy), export(&core));
    assert_eq!(held(&copy, ROLE), held(&core, ROLE));
}

#[test]
fn a_new_rate_keeps_the_rule_and_a_new_condition_replaces_it() {
    let core = start();
    core.post("/apply", policy("20/min", LARGE)).expect(200);
    let ids = || {
        core.database()
            .rows("select id from rules where action <> 'ASK' order by id")
    };
    let before = ids();
    let applied = core
        .post("/apply", policy("5/min", "args.amount > 9"))
        .data(200);
    assert_eq!(
        each(&applied["changes"], "op"),
        ["add", "change", "remove"].repeat(2)
    );
    assert_eq!(ids(), before);
    for rules in [AGENT, ROLE] {
        assert_eq!(
            held(&core, rules)[4..],
            ["ASK pay args.amount > 9", "LIMIT mail.* 5/min"]
        );
    }

    let plain = json!({ "agents": [{ "name": "bot", "grants": ["pay"] }] });
    core.post("/apply?rules=true&merge=true", plain.clone())
        .expect(200);
    assert_eq!(held(&core, AGENT).len(), 6);
    core.post("/apply?rules=true", plain).expect(200);
    assert_eq!(held(&core, AGENT), ["ALLOW pay"]);
    core.post(
        "/apply",
        json!({ "roles": [{ "name": "ops", "rules": [] }] }),
    )
    .expect(200);
    assert_eq!(held(&core, ROLE), ["ALLOW mail.send", "ALLOW pay"]);
}

#[test]
fn a_dry_run_stores_nothing_and_counts_a_weaker_rule_as_a_gain() {
    let core = start();
    core.post("/apply", policy("20/min", LARGE)).expect(200);
    let before = export(&core);
    let effect = |document| {
        let mut planned = core
            .post("/apply?dry_run=true&rules=true", document)
            .data(200);
        let effect = planned["effects"]["agents"][0].take();
        json!([effect["gains"], effect["loses"]])
    };
    assert_eq!(effect(policy("30/min", LARGE)), json!([["mail.send"], []]));
    assert_eq!(effect(policy("10/min", LARGE)), json!([[], ["mail.send"]]));
    assert_eq!(
        effect(policy("20/min", "args.amount > 9")),
        json!([["pay"], ["pay"]])
    );
    let plain = json!({ "agents": [{ "name": "bot", "grants": ["pay", "temporary"] }] });
    assert_eq!(effect(plain), json!([["pay"], ["files", "mail.send"]]));
    assert_eq!(export(&core), before);
}

#[test]
fn a_bad_or_repeated_rule_is_refused_at_its_place_and_nothing_is_applied() {
    let core = start();
    let before = export(&core);
    let ask = |when| json!({ "tool_name": "pay", "action": "ASK", "when": when });
    for (second, field) in [
        (ask("args.amount >"), "when"),
        (ask(" args.amount > 500"), "tool_name"),
        (json!({ "tool_name": "pay", "action": "LIMIT" }), "rate"),
    ] {
        for (list, name, rules) in [("agents", "bot", "grants"), ("roles", "ops", "rules")] {
            let entries =
                json!([{ "name": "fine" }, { "name": name, rules: [ask(LARGE), second] }]);
            let refused = core.post("/apply", json!({ list: entries })).bad_fields();
            assert_eq!(refused, [format!("{list}[1].{rules}[1].{field}")]);
        }
    }
    assert_eq!(export(&core), before);
}
