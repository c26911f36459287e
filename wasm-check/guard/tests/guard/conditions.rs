//! Conditions and rate limits in the guard: where `args` comes from, headers that mirror it, and lists.

use grantry_engine::{Action, Rule};
use grantry_guard::{Config, Mode, Protocol};
use serde_json::{Value, json};

use crate::fixture::{NOW, TestEdge, bot, call, error_of, limit, request, rule};

const FORWARDED: &str = "forwarded";

fn allow(pattern: &str, when: &str) -> Rule {
    rule(pattern, Action::Allow, Some(when))
}

fn edge(rules: &[Rule]) -> TestEdge {
    TestEdge::with_rules(Config::default(), rules)
}

impl TestEdge {
    /// [`FORWARDED`], or the reason for the refusal.
    fn outcome_at(&mut self, path: &str, headers: &[(&str, &str)], body: &str) -> &'static str {
        let headers = headers.iter().chain(&[("x-agent-key", "key")]);
        let headers = Vec::from_iter(headers.map(|(name, value)| (*name, value.as_bytes())));
        let pending = self.check_head_of(path, &headers);
        let checked = self
            .guard
            .check_body(&self.edge, pending, body.as_bytes(), NOW);
        checked.map_or_else(|refusal| refusal.reason, |_| FORWARDED)
    }

    fn outcome(&mut self, body: &str) -> &'static str {
        self.outcome_at("/mcp", &[], body)
    }
}

#[test]
fn a_tool_call_is_decided_on_its_arguments_alone() {
    let mut rig = edge(&[allow("pay", "!has(args.amount) || args.amount <= 500")]);
    for (params, expected) in [
        (r#""arguments":{"amount":500}"#, FORWARDED),
        (r#""arguments":{"amount":501}"#, "condition_not_met"),
        (r#""arguments":"{\"amount\":501}""#, "condition_not_met"),
        (r#""arguments":[501]"#, "condition_not_met"),
        (r#""arguments":null"#, FORWARDED),
        (r#""_meta":{"amount":501}"#, FORWARDED),
        (r#""arguments":{"amount":1,"Amount":501}"#, "ambiguous_key"),
        (
            r#""arguments":{},"arguments":{"amount":501}"#,
            "ambiguous_key",
        ),
        (r#""Arguments":{"amount":501}"#, "ambiguous_key"),
    ] {
        let body = request("tools/call", &format!(r#"{{"name":"pay",{params}}}"#));
        assert_eq!(rig.outcome(&body), expected, "{params}");
    }
}

#[test]
fn a_refusal_gives_the_condition_and_repeats_no_value() {
    let when = "args.path.under('/srv')";
    let mut rig = edge(&[allow("read", when)]);
    let refusal = rig
        .post(call("read", r#"{"path":"/secret"}"#).as_bytes())
        .unwrap_err();
    assert_eq!(error_of(&refusal)["data"]["condition"], when);
    assert!(!refusal.body.contains("secret"), "{}", refusal.body);
}

#[test]
fn a_resource_is_args_uri_and_a_prompt_is_args_name() {
    let mut rig = edge(&[
        allow("mcp:resources", "args.uri.under('file:///srv')"),
        allow("mcp:prompts", "args.name == 'greet'"),
    ]);
    for (method, params, expected) in [
        ("resources/read", r#"{"uri":"file:///srv/a"}"#, FORWARDED),
        (
            "resources/read",
            r#"{"uri":"file:///etc"}"#,
            "condition_not_met",
        ),
        (
            "resources/read",
            r#"{"uri":"file:///etc","arguments":{"uri":"file:///srv"}}"#,
            "condition_not_met",
        ),
        (
            "resources/read",
            r#"{"uri":"file:///srv","URI":"file:///etc"}"#,
            "ambiguous_key",
        ),
        (
            "resources/subscribe",
            r#"{"uri":"file:///etc"}"#,
            "condition_not_met",
        ),
        (
            "resources/list",
            r#"{"uri":"file:///srv/a"}"#,
            "condition_not_met",
        ),
        ("prompts/get", r#"{"name":"greet"}"#, FORWARDED),
        (
            "prompts/get",
            r#"{"name":"other","arguments":{"name":"greet"}}"#,
            "condition_not_met",
        ),
    ] {
        assert_eq!(
            rig.outcome(&request(method, params)),
            expected,
            "{method} {params}"
        );
    }
}

#[test]
fn under_execute_args_is_the_body_and_a_query_cannot_add_to_it() {
    let config = Config {
        protocol: Protocol::Execute,
        ..Config::default()
    };
    let mut rig = TestEdge::with_rules(config, &[allow("pay", "args.amount <= 500")]);
    for (path, body, expected) in [
        ("/execute/pay", r#"{"amount":500}"#, FORWARDED),
        ("/execute/pay", r#"{"amount":501}"#, "condition_not_met"),
        ("/execute/pay", "", "condition_not_met"),
        (
            "/execute/pay?amount=501",
            r#"{"amount":500}"#,
            "ambiguous_key",
        ),
        ("/execute/echo?amount=501", r#"{"amount":500}"#, FORWARDED),
    ] {
        assert_eq!(rig.outcome_at(path, &[], body), expected, "{path} {body}");
    }
}

#[test]
fn an_mcp_param_header_may_not_contradict_an_argument_that_a_rule_read() {
    const MISMATCH: &str = "header_mismatch";
    let when = "args.amount <= 500 && args.to.region == 'é' && !has(args.force)";
    let mut rig = edge(&[allow("pay", when)]);
    let arguments = r#"{"amount":5.0,"to":{"region":"é"},"note":"9000","dry":true}"#;
    let rows: [(&[_], _); 10] = [
        (
            &[("mcp-param-amount", "5"), ("mcp-param-dry", "true")],
            FORWARDED,
        ),
        (&[("mcp-param-region", "=?base64?w6k=?=")], FORWARDED),
        (&[("mcp-param-sum", "5")], FORWARDED),
        (&[("mcp-param-amount", "6")], MISMATCH),
        (&[("Mcp-Param-Amount", "9000")], MISMATCH),
        (
            &[("mcp-param-amount", "5"), ("mcp-param-amount", "6")],
            MISMATCH,
        ),
        (&[("mcp-param-region", "=?base64?dXM=?=")], MISMATCH),
        (&[("mcp-param-region", "=?base64?!?=")], MISMATCH),
        (&[("mcp-param-force", "true")], MISMATCH),
        (&[("mcp-param-sum", "6")], MISMATCH),
    ];
    for (headers, expected) in rows {
        let [read, unread] =
            ["pay", "echo"].map(|tool| rig.outcome_at("/mcp", headers, &call(tool, arguments)));
        assert_eq!((read, unread), (expected, FORWARDED), "{headers:?}");
    }
    let forbidden = call("pay", r#"{"amount":501,"to":{"region":"é"}}"#);
    let outcome = rig.outcome_at("/mcp", &[("mcp-param-amount", "5")], &forbidden);
    assert_eq!(outcome, "condition_not_met");
}

#[test]
fn a_list_has_the_tools_that_some_call_could_use_and_counts_against_no_limit() {
    let mut rig = edge(&[
        allow("files.*", "args.path.under('/srv')"),
        allow("theirs", "agent.name == 'other'"),
        rule("files.delete", Action::Deny, None),
        rule("files.write", Action::Deny, Some("args.force")),
        rule("echo", Action::Ask, None),
        rule("ungranted", Action::Ask, None),
        limit("*", "1/day"),
    ]);
    let list = |names: &[&str]| {
        let tools = Vec::from_iter(names.iter().map(|name| json!({ "name": name })));
        json!({ "jsonrpc": "2.0", "id": 1, "result": { "tools": tools } })
    };
    let all = list(&[
        "files.read",
        "theirs",
        "files.delete",
        "files.write",
        "echo",
        "ungranted",
    ]);
    let permitted = rig.post(request("tools/list", "{}").as_bytes()).unwrap();
    let mut filter = permitted.filter.unwrap();
    let _ = filter.open(200, &[("content-type", b"application/json")]);
    let reply = filter.feed(&rig.guard, &rig.edge, all.to_string().as_bytes(), true, NOW);
    let reply: Value = serde_json::from_slice(&reply).unwrap();
    assert_eq!(reply, list(&["files.read", "files.write", "echo"]));
    assert_eq!(
        rig.outcome(&call("files.read", r#"{"path":"/srv"}"#)),
        FORWARDED
    );
}

#[test]
fn only_allowed_calls_are_counted_and_a_new_snapshot_resets_nothing() {
    let rules = [allow("pay", "args.ok"), limit("*", "2/min")];
    let mut rig = edge(&rules);
    for _ in 0..3 {
        assert_eq!(rig.outcome(&call("pay", "{}")), "condition_not_met");
    }
    assert_eq!(rig.outcome(&call("pay", r#"{"ok":true}"#)), FORWARDED);
    rig.publish_rules(&[bot()], &rules);
    assert_eq!(rig.outcome(&call("echo", "{}")), FORWARDED);
    rig.publish_rules(&[bot()], &rules);

    let refusal = rig.post(call("echo", "{}").as_bytes()).unwrap_err();
    assert_eq!(
        (refusal.reason, &error_of(&refusal)["code"]),
        ("rate_limited", &json!(429))
    );
    assert!(refusal.all_headers().contains(&("retry-after", "30")));
}

#[test]
fn monitor_mode_forwards_an_unmet_condition_and_still_denies_limits_and_holds() {
    let config = Config {
        mode: Mode::Monitor,
        ..Config::default()
    };
    let rules = [
        allow("pay", "args.amount <= 500"),
        rule("pay", Action::Deny, Some("args.amount > 9000")),
        limit("pay", "1/min"),
        rule("ungranted", Action::Ask, None),
    ];
    let mut rig = TestEdge::with_rules(config, &rules);
    for (tool, arguments, expected) in [
        ("pay", r#"{"amount":9001}"#, "denied_by_grant"),
        ("pay", r#"{"amount":1,"amount":2}"#, "ambiguous_key"),
        ("pay", r#"{"amount":501}"#, FORWARDED),
        ("pay", r#"{"amount":501}"#, "rate_limited"),
        ("ungranted", "{}", "needs_approval"),
    ] {
        assert_eq!(
            rig.outcome(&call(tool, arguments)),
            expected,
            "{tool} {arguments}"
        );
    }
}
