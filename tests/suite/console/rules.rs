//! Conditional, ASK and LIMIT rules on the console's pages.

use grantry_tests::{Core, Shell, Visitor, each};
use serde_json::json;

use super::in_a_browser;

#[test]
fn an_operator_adds_checks_and_removes_rules_whose_conditions_stay_text() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "ops", "allowed_action_types": ["mail.send"] }));
    core.assign("ops", "bot").expect(200);

    in_a_browser("rules.ts", "editsRules", &core, &core.admin_token);
    assert_eq!(core.get("/agents/bot/rules").data(200), json!([]));
    assert_eq!(core.check("bot", "mail.send"), "allowed_by_role");
}

#[test]
fn a_click_in_the_grid_neither_drops_nor_widens_a_conditional_rule() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    core.create_agent("bot");
    sh.ok("role create ops");
    for grant in ["grant bot", "role grant ops"] {
        sh.ok(&format!("{grant} pay.refund"));
        sh.ok(&format!("{grant} pay.refund --ask"));
        sh.ok(&format!("{grant} pay.send --when 'args.amount < 5'"));
    }
    // A page that was loaded before the condition was added still has the button.
    let admin = Visitor::log_in(&core, &core.admin_token);
    for form in ["/console/agents/bot/grants", "/console/roles/ops/patterns"] {
        let allow = [("tool_name", "pay.send"), ("action", "ALLOW")];
        admin.submit(form, &allow).expect(409);
    }

    in_a_browser("rules.ts", "usesTheGrid", &core, &core.admin_token);
    for list in ["grant bot", "role grant ops"] {
        let mut actions = each(&sh.json(list), "action");
        actions.sort();
        assert_eq!(actions, ["ALLOW", "ASK"]);
        sh.shows(list, &["args.amount < 5"]);
    }
}

#[test]
fn an_approver_sees_the_condition_and_the_rate_that_a_request_would_change() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    core.create_agent("bot");
    sh.ok("grant bot pay --rate 5/h");
    sh.ok("submit agents/bot --grant pay --when 'args.n in [41, 42]'");
    sh.ok("agent create other");
    sh.ok("grant other pay --rate 5/h");
    sh.ok("submit agents/other --limit pay --rate 77/h");

    let page = Visitor::log_in(&core, &core.admin_token).page("/console/approvals");
    let condition = r#"<code class="condition">args.n in [41, 42]</code>"#;
    assert!(page.contains(condition) && page.contains("77/h"), "{page}");
}
