use grantry_tests::{Api, Core, Shell, before_first_write, each};
use serde_json::json;

use super::tenant;

/// The sorted actions of the rules that a command lists.
fn actions(sh: &Shell, list: &str) -> Vec<String> {
    let mut actions = each(&sh.json(list), "action");
    actions.sort();
    actions
}

#[test]
fn revoking_a_pattern_removes_every_allow_and_no_restriction() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    core.create_agent("bot");
    sh.ok("role create ops");
    for (grant, revoke) in [
        ("grant bot", "revoke bot"),
        ("role grant ops", "role revoke ops"),
    ] {
        let restrictions = ["--ask", "--rate 5/h", "--deny --when 'args.n > 9'"];
        let allows = ["--when 'args.n == 1'", "--when 'args.n == 2'", ""];
        for flags in restrictions.iter().chain(&allows) {
            sh.ok(&format!("{grant} pay {flags}"));
        }
        let revoked = sh.run(&format!("{revoke} pay --wait")).exits(0);
        assert_eq!(revoked.out.matches("Revoked pay").count(), 3);
        assert_eq!(revoked.err.matches("still has").count(), 3);
        sh.fails(&format!("{revoke} pay"), "--rule ID");
        sh.fails(&format!("{revoke} pay --deny"), "no such rule");
        assert_eq!(actions(&sh, grant), ["ASK", "DENY", "LIMIT"]);

        sh.ok(&format!("{grant} pay --deny"));
        sh.ok(&format!("{grant} pay {}", allows[0]));
        sh.ok(&format!("{revoke} pay"));
        assert_eq!(actions(&sh, grant), ["ASK", "DENY", "DENY", "LIMIT"]);
        for flags in restrictions {
            sh.shows(&format!("{revoke} pay {flags}"), &["Lifted the"]);
        }
        let last = each(&sh.json(grant), "id").pop().unwrap();
        sh.ok(&format!("{revoke} --rule {last}"));
        assert_eq!(sh.json(grant), json!([]));
    }
}

#[test]
fn a_rule_changes_only_with_replace_and_never_over_another_operators_change() {
    let (core, sh) = tenant();
    sh.ok("grant support 'mail.*' --rate '20 / Minute'");
    sh.fails("grant support 'mail.*' --rate 90/min", "add --replace");
    sh.ok("grant support 'mail.*' --rate 90/min --replace");
    let rules = sh.json("grant support");
    let mut rules = rules.as_array().unwrap().iter();
    let limit = rules.find(|rule| rule["rate"] == "90/min").unwrap();
    let path = format!("/agents/support/rules/{}", limit["id"].as_str().unwrap());
    let api = Api::clone(&core);
    let tighten = move || drop(api.patch(&path, json!({ "rate": "1/h" })).expect(200));
    let racing = sh.set("GRANTRY_URL", &before_first_write(&core.url, tighten));
    let line = "grant support 'mail.*' --rate 99/min --replace";
    racing.fails(line, r#"rate was "90/min" and is now "1/h""#);

    // The ASK hides this grant from the list of permissions.
    sh.ok("grant finance pay.refund --for 1h --replace");
    sh.ok("grant finance pay.refund --deny --replace");
    assert_eq!(actions(&sh, "grant finance"), ["ASK", "DENY"]);
    sh.ok("role create ops --allow pay");
    sh.ok("role grant ops pay --deny --replace");
    assert_eq!(actions(&sh, "role grant ops"), ["DENY"]);
}

#[test]
fn a_bad_rule_is_pointed_at_and_a_doubtful_one_is_warned_of() {
    let (_core, sh) = tenant();
    let error = sh.fails("grant coder pay --when 'args.größe > 5'", "character 8");
    assert!(
        error.ends_with("\n  args.größe > 5\n         ^\n"),
        "{error}"
    );
    let long = "args.a == 1 || ".repeat(20);
    let error = sh.fails(&format!("grant coder pay --when '{long}#{long}'"), "...");
    let lines = Vec::from_iter(error.lines().skip(1));
    assert_eq!(lines[0].rfind('#'), lines[1].find('^'));
    sh.fails("grant coder pay --when ''", "not valid");
    sh.fails("grant coder pay --rate 20/m", "expected s, min, h or day");
    sh.fails("grant coder pay --ask --deny", "cannot be used with");
    sh.fails("grant coder --ask", "give a pattern");
    assert_eq!(actions(&sh, "grant coder"), ["ALLOW"]);

    let warned = sh.run("grant coder pay --when 'args.n > 5 && args.n < 3'");
    assert!(warned.exits(0).err.contains("can never be true"));
    let pasted = sh.run("grant coder pay --when 'args.to == \"a\u{a0}b\"'");
    assert!(pasted.exits(0).err.contains("no-break space"));
}

#[test]
fn an_agent_and_a_role_show_their_real_rules() {
    let (_core, sh) = tenant();
    sh.ok("role create ops --allow echo");
    sh.ok("role grant ops 'slow.*' --rate 5/h");
    sh.ok("role assign ops finance");
    for command in ["agent show finance", "role show ops"] {
        sh.shows(command, &["ops echo -", "ops slow.* LIMIT 5/h"]);
        assert!(!sh.ok(command).contains("DENY"));
    }
    let own = ["pay.refund ASK", "args.amount > 500", "pay.refund ALLOW"];
    sh.shows("agent show finance", &own);
    assert_eq!(sh.json("role show ops")["rules"][0]["rate"], "5/h");
}

#[test]
fn the_submit_command_that_is_suggested_requests_the_same_rule() {
    let core = Core::start();
    let (admin, ada) = (Shell::admin(&core), core.user("ada", "contributor"));
    ada.create_agent("bot");
    admin.ok("agent resume bot");
    let sh = Shell::with_token(&core, &ada.token);
    sh.ok("grant bot pay --ask");
    sh.ok("grant bot pay --rate 5/h");
    for line in [
        "grant bot pay --when 'args.n < 5' --for 1h",
        "grant bot pay --rate 9/h --replace",
        "revoke bot pay --ask",
    ] {
        let refusal = sh.fails(line, "needs approval");
        let request = sh.json(refusal.lines().last().unwrap());
        admin.ok(&format!(
            "review approve {}",
            request["id"].as_str().unwrap()
        ));
        admin.ok("deploy bot");
    }
    assert_eq!(actions(&sh, "grant bot"), ["ALLOW", "LIMIT"]);
    sh.shows("grant bot", &["args.n < 5", "LIMIT 9/h"]);
    sh.fails("submit agents/bot --when true", "need a");
}
