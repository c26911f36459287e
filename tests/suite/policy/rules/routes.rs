//! The rules routes, which behave alike for an agent and a role.

use grantry_tests::{Api, Reply, at_once, each, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use super::{AGENT, EXPIRY, LARGE, ROLE, add, held, start};

#[test]
fn rules_are_added_listed_changed_deleted_and_audited() {
    let core = start();
    for (rules, asset) in [(AGENT, "agents/bot"), (ROLE, "roles/ops")] {
        add(&core, rules, json!({ "tool_name": "pay" }));
        let padded = format!("  {LARGE} ");
        let ask = add(
            &core,
            rules,
            json!({ "tool_name": "pay", "action": "ask", "when": padded }),
        );
        let limit = json!({ "tool_name": "pay", "action": "LIMIT", "rate": "20/minute" });
        let limit = format!("{rules}/{}", add(&core, rules, limit));
        let expected = ["ALLOW pay", "ASK pay args.amount > 500", "LIMIT pay 20/min"];
        assert_eq!(held(&core, rules), expected);

        let changed = core.patch(&limit, json!({ "rate": "5/s", "expires_at": EXPIRY }));
        let changed = changed.data(200);
        assert_eq!(
            (&changed["rate"], &changed["expires_at"]),
            (&json!("5/s"), &json!(EXPIRY))
        );
        let ask = format!("{rules}/{ask}");
        assert_eq!(
            core.patch(&ask, json!({ "rate": "5/s" })).bad_fields(),
            ["rate"]
        );
        assert_eq!(
            core.patch(&ask, json!({ "when": "true" })).bad_fields(),
            ["when"]
        );
        core.delete(&ask).expect(200);
        core.delete(&ask).error(404);
        assert_eq!(held(&core, rules), ["ALLOW pay", "LIMIT pay 5/s"]);

        let events = core.get(&format!("/audit?asset={asset}")).data(200)["items"].take();
        let newest = [
            "rule_deleted",
            "rule_updated",
            "rule_created",
            "rule_created",
        ];
        assert_eq!(each(&events, "action")[..4], newest);
        assert_eq!(events[0]["before"]["when"], LARGE);
    }
    assert_eq!(core.get("/audit/verify").data(200)["valid"], true);
}

#[test]
fn a_rule_is_reached_only_through_its_own_holder() {
    let core = start();
    core.create_agent("other");
    let id = add(&core, AGENT, json!({ "tool_name": "pay", "action": "ASK" }));
    core.delete(&format!("/agents/other/rules/{id}")).error(404);
    core.delete(&format!("{ROLE}/{id}")).error(404);
    core.get("/enforce/roles/nothing/rules").error(404);
    let stranger = core.user("ann", "user");
    stranger.delete(&format!("{AGENT}/{id}")).error(403);
    stranger
        .post(ROLE, json!({ "tool_name": "pay" }))
        .error(403);
    assert_eq!(held(&core, AGENT), ["ASK pay"]);
}

#[test]
fn a_bad_condition_or_rate_is_refused_at_its_place_and_nothing_is_stored() {
    let core = start();
    let sized = |length: usize| format!("args.a == \"{}\"", "é".repeat(length - 12));
    for rules in [AGENT, ROLE] {
        for (fields, field, advice) in [
            (
                json!({ "when": "args.amount >" }),
                "when",
                "at character 14",
            ),
            (json!({ "when": "" }), "when", "at character"),
            (json!({ "when": "args.a == \"\0\"" }), "when", "NUL"),
            (json!({ "when": sized(2001) }), "when", "2000"),
            (json!({ "action": "LIMIT" }), "rate", "is required"),
            (
                json!({ "action": "LIMIT", "rate": "0/s" }),
                "rate",
                "from 1",
            ),
            (
                json!({ "action": "LIMIT", "rate": "5/week" }),
                "rate",
                "20/min",
            ),
            (json!({ "rate": "5/s" }), "rate", "only for a LIMIT"),
        ] {
            let mut rule = fields.clone();
            rule["tool_name"] = "pay".into();
            let reply = core.post(rules, rule);
            let error = reply.json["error"]
                .as_str()
                .unwrap_or_default()
                .replace(',', "");
            assert!(error.contains(advice), "{fields}: {error}");
            assert_eq!(reply.bad_fields(), [field]);
        }
        assert_eq!(held(&core, rules), [""; 0]);
        add(
            &core,
            rules,
            json!({ "tool_name": "pay", "when": sized(2000) }),
        );
    }
}

#[test]
fn of_two_writers_of_one_rule_one_wins_and_an_expired_rule_is_replaced() {
    let core = start();
    let api: &Api = &core;
    for rules in [AGENT, ROLE] {
        let limit = |n| json!({ "tool_name": "pay", "action": "LIMIT", "rate": format!("1{n}/s") });
        assert_eq!(at_once(2, |n| api.post(rules, limit(n)).status), [201, 409]);
        let plain = |n: usize| json!({ "tool_name": "pay", "action": (["ALLOW", "DENY"][n]) });
        assert_eq!(at_once(2, |n| api.post(rules, plain(n)).status), [201, 409]);
        core.database()
            .execute("update rules set expires_at = now()");
        assert_eq!(held(api, rules), [""; 0]);
        add(api, rules, limit(7));
        assert_eq!(held(api, rules), ["LIMIT pay 17/s"]);
    }
}

#[test]
fn every_kind_of_rule_counts_towards_its_holders_limit() {
    let core = start();
    for (rules, column, table, limit) in [
        (AGENT, "agent_id", "agents", 10_000),
        (ROLE, "role_id", "roles", 1_000),
    ] {
        core.database().execute(&format!(
            "insert into rules (tenant_id, {column}, tool_name, action, granted_by)
             select tenant_id, id, 'tool' || n, 'ASK', 'test'
             from {table}, generate_series(2, {limit}) n"
        ));
        add(&core, rules, json!({ "tool_name": "last", "when": LARGE }));
        let refusal = core.post(rules, json!({ "tool_name": "extra" })).error(422);
        assert!(refusal.contains(&limit.to_string()), "{refusal}");
    }
    let patch = json!({ "add": { "allowed_action_types": ["extra"] } });
    core.update_role("ops", patch).flat_error(422);
}

#[test]
fn if_match_notices_a_rule_that_the_older_shapes_do_not_show() {
    let core = start();
    let write = |method, path: &str, etag: &str, body: Value| {
        Reply::to(
            core.request(method, path)
                .header("if-match", etag)
                .json(&body),
        )
        .status
    };
    for rules in [AGENT, ROLE] {
        let holder = core.get(rules.trim_end_matches("/rules"));
        let rule = |tool| json!({ "tool_name": tool, "when": LARGE });
        assert_eq!(
            write(Method::POST, rules, holder.header("etag"), rule("pay")),
            201
        );
        assert_eq!(
            write(Method::POST, rules, holder.header("etag"), rule("more")),
            412
        );

        let listed = core.get(&format!("{rules}?etags=true")).data(200)[0].take();
        let path = format!("{rules}/{}", listed["id"].as_str().unwrap());
        let etag = listed["etag"].as_str().unwrap();
        assert_eq!(
            write(Method::PATCH, &path, etag, json!({ "expires_at": EXPIRY })),
            200
        );
        assert_eq!(write(Method::DELETE, &path, etag, json!({})), 412);
    }
    let export = core.get("/export?rules=true");
    let apply = || {
        write(
            Method::POST,
            "/apply?rules=true",
            export.header("etag"),
            json!({}),
        )
    };
    assert_eq!(apply(), 200);
    add(&core, AGENT, json!({ "tool_name": "more", "when": LARGE }));
    assert_eq!(apply(), 412);
}

#[test]
fn a_write_warns_of_a_condition_that_is_never_true_and_of_a_format_1_worker() {
    let core = start();
    let warnings = |reply: Reply| reply.json["meta"]["warnings"].to_string();
    let post = |rules, rule| warnings(core.post(rules, rule).expect(201));
    let never = json!({ "tool_name": "pay", "when": "false && args.a == 1" });
    assert!(post(AGENT, never).contains("can never be true"));
    assert_eq!(
        post(ROLE, json!({ "tool_name": "pay", "action": "ASK" })),
        "null"
    );

    let edge = core.with_token(&core.edge_token());
    edge.get("/snapshot?worker=old").expect(200);
    wait_until("the worker to be listed", || {
        core.get("/edges").data(200)["total"] == 1
    });
    assert_eq!(post(AGENT, json!({ "tool_name": "mail" })), "null");
    let ask = json!({ "tool_name": "mail", "action": "ASK" });
    let document = json!({ "agents": [{ "name": "new", "grants": [ask] }] });
    for warning in [
        post(AGENT, ask),
        warnings(core.assign("ops", "bot")),
        warnings(core.post("/apply?dry_run=true", document)),
    ] {
        assert!(warning.contains("format 1"), "{warning}");
    }
}

#[test]
fn deleting_a_holder_deletes_its_rules_and_audits_them() {
    let core = start();
    for (rules, action) in [(AGENT, "agent_deleted"), (ROLE, "role_deleted")] {
        add(&core, rules, json!({ "tool_name": "pay", "when": LARGE }));
        core.delete(rules.trim_end_matches("/rules")).expect(200);
        let events = core.get(&format!("/audit?action={action}")).data(200);
        assert_eq!(events["items"][0]["before"]["rules"][0]["when"], LARGE);
    }
    assert!(core.database().rows("select id from rules").is_empty());
}

#[test]
fn a_conditional_allow_beside_a_plain_one_warns_that_it_restricts_nothing() {
    let core = start();
    for rules in [AGENT, ROLE] {
        let warnings = |tool: &str| {
            let reply = core.post(rules, json!({ "tool_name": tool, "when": LARGE }));
            reply.expect(201).json["meta"]["warnings"].to_string()
        };
        add(&core, rules, json!({ "tool_name": "pay" }));
        assert!(warnings("pay").contains("restricts nothing"));
        assert!(!warnings("files").contains("restricts nothing"));
    }
}
