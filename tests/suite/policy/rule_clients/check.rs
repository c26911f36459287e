use grantry_engine::CallReason;
use grantry_tests::{Core, Reply, Shell, each};
use reqwest::Method;
use serde_json::{Value, json};

use super::tenant;

/// Sends `arguments` exactly as they are written.
fn check(core: &Core, agent: &str, tool: &str, arguments: &str) -> Value {
    let body = format!(r#"{{"agent_id":"{agent}","tool":"{tool}","arguments":{arguments}}}"#);
    let request = core.request(Method::POST, "/check").body(body);
    Reply::to(request).expect(200).json
}

#[test]
fn every_client_passes_arguments_to_the_engine_digit_for_digit() {
    let (core, sh) = tenant();
    sh.ok("grant coder get --when 'args.id == 9007199254740992'");
    sh.ok("grant coder pay --when 'args.amount <= 500'");
    // A viewer may not use `POST /check`, so the command asks through a query.
    let viewer = Shell::with_token(&core, &core.user("vi", "viewer").token);
    for (tool, arguments, reason) in [
        ("get", r#"{"id":9007199254740992}"#, "allowed_by_grant"),
        ("get", r#"{"id":9007199254740993}"#, "condition_not_met"),
        ("pay", r#"{"amount":500}"#, "allowed_by_grant"),
        (
            "pay",
            r#"{"amount":500.00000000000001}"#,
            "condition_not_met",
        ),
        ("pay", r#"{"amount":1e400}"#, "condition_not_met"),
        ("pay", r#"{"amount":"5"}"#, "condition_not_met"),
        ("pay", r#"{"amount":900,"amount":5}"#, "ambiguous_key"),
        ("pay", r#"{"amount":5,"Amount":900}"#, "ambiguous_key"),
    ] {
        assert_eq!(check(&core, "coder", tool, arguments)["reason"], reason);
        for sh in [&sh, &viewer] {
            let ran = sh.run(&format!("check coder {tool} --args '{arguments}'"));
            let status = i32::from(reason != "allowed_by_grant");
            ran.exits(status).shows(&[reason]);
        }
    }
    for arguments in ["null", "[5]", r#""{\"amount\":5}""#] {
        assert_eq!(check(&core, "coder", "pay", arguments)["decision"], "DENY");
    }
    for arguments in ["{amount: 5}", "[5]", "{}}"] {
        let line = format!("check coder pay --args '{arguments}'");
        sh.fails(&line, "give a JSON object");
    }
    let cut_short = core.get("/agents/coder/access?tools=pay&arguments=%7B");
    assert_eq!(cut_short.bad_fields(), ["arguments"]);
}

#[test]
fn a_check_explains_each_rule_and_counts_against_no_limit() {
    let (core, sh) = tenant();
    let held = check(&core, "finance", "pay.refund", r#"{"amount":501}"#);
    assert_eq!(held["decision"], "DENY");
    assert_eq!(held["reason"], "needs_approval");
    let explanation = held["explanation"].as_str().unwrap();
    assert!(explanation.ends_with("ASK pay.refund when args.amount > 500, which is true"));
    let small = check(&core, "finance", "pay.refund", r#"{"amount":500}"#);
    assert_eq!(small["decision"], "ALLOW");
    assert_eq!(each(&small["rules"], "condition"), ["false"]);
    let unknown = sh.run("check finance pay.refund").exits(1);
    unknown.shows(&["DENY needs_approval", "which is unknown"]);

    sh.ok("role create base");
    sh.ok("role create staff --inherits base");
    sh.ok("role grant base '*' --rate 1/day");
    sh.ok(r#"role grant base 'hr.*' --when 'caller.subject == "ann"'"#);
    sh.ok("role assign staff coder");
    for _ in 0..2 {
        let explained = [
            "ALLOW allowed_by_role",
            "role base, with the pattern hr.*",
            "chain coder -> staff -> base",
            "LIMIT * to 1/day (role base)",
        ];
        sh.shows("check coder hr.read --subject ann", &explained);
    }
    sh.run("check coder hr.read --subject eve").exits(1);
    sh.shows("check --who hr.read", &["coder", "conditional, limited"]);
    // The LIMIT comes first in the role's denied list, where it stands in as a denial.
    sh.ok("role grant base hr.fire --deny");
    assert_eq!(check(&core, "coder", "hr.fire", "{}")["pattern"], "hr.fire");
}

#[test]
fn listings_mark_restricted_tools_and_the_intercept_route_blocks_them() {
    let (core, sh) = tenant();
    let restrictions = |agent, tool| {
        let access = core.get(&format!("/agents/{agent}/access?tools={tool}"));
        access.data(200)[0]["restrictions"].clone()
    };
    assert_eq!(
        restrictions("coder", "files.read_file"),
        json!(["conditional"])
    );
    assert_eq!(restrictions("finance", "pay.refund"), json!(["held"]));
    let both = json!(["conditional", "limited"]);
    assert_eq!(restrictions("support", "mail.send"), both);
    assert_eq!(restrictions("support", "mail.delete"), Value::Null);
    sh.shows("check --who files.read_file", &["coder", "conditional"]);
    sh.ok("grant coder 'files.*' --deny");
    assert_eq!(restrictions("coder", "files.read_file"), Value::Null);
    assert_eq!(sh.json("check --who files.read_file"), json!([]));

    let question = json!({ "agent_id": "finance", "action_type": "pay.refund" });
    let answer = core.post("/enforce/intercept", question).expect(200);
    assert_eq!(answer.json["decision"], "block");
}

#[test]
fn the_decision_log_takes_every_reason_and_suggests_nothing_that_undoes_a_condition() {
    let (core, sh) = tenant();
    sh.ok("role create prod --scope prod");
    sh.ok("role grant prod deploy --when 'args.dry_run == true'");
    sh.ok("role assign prod coder");
    sh.ok("grant coder drop --deny --when 'args.force == true'");
    let agent = core.get("/agents/coder").data(200)["id"].take();
    let denial = |tool: &str, reason: &str| json!({ "agent_id": agent, "tool": tool, "result": "deny", "reason": reason });
    let reasons = CallReason::ALL.iter().map(|reason| reason.as_str());
    let mut decisions = Vec::from_iter(reasons.clone().map(|it| denial("files.read_file", it)));
    decisions.extend([denial("deploy", "no_grant"), denial("drop", "no_grant")]);
    let batch = json!({ "batch_id": "1", "decisions": decisions });
    core.post("/decisions", batch).expect(200);

    for reason in reasons {
        let found = core.get(&format!("/decisions?tool=files.read_file&reason={reason}"));
        assert_eq!(each(&found.data(200)["items"], "reason"), [reason]);
    }
    let summary = core.get("/decisions/summary").data(200);
    assert!(each(&summary["top_denials"], "reason").contains(&"condition_not_met".into()));
    let suggested = sh.json("agent suggestions coder");
    assert_eq!(each(&suggested["grant"], "tool_name"), ["drop"]);
    assert_eq!(suggested["revoke"], json!([]));
}

#[test]
fn a_pulled_snapshot_decides_on_arguments_in_format_2_and_denies_more_in_format_1() {
    let ((_core, sh), directory) = (tenant(), tempfile::tempdir().unwrap());
    let sh = sh.within(directory.path());
    let check = |amount| {
        let arguments = json!({ "amount": amount });
        sh.run(&format!(
            "check finance pay.refund --snapshot s --args '{arguments}'"
        ))
    };
    assert_eq!(sh.json("snapshot pull -o s")["format"], 2);
    check(500).exits(0);
    (check(501).exits(1)).shows(&["needs_approval", "args.amount > 500"]);
    assert_eq!(sh.json("snapshot pull -o s --format 1")["format"], 1);
    assert!(check(500).exits(1).err.contains("--format 2"));
}
