use chrono::{DateTime, TimeDelta, Utc};
use grantry_tests::{Core, Host, Shell, each};
use rustix::process::Signal;
use serde_json::json;

use crate::edge::Scene;

#[test]
fn an_agent_is_created_edited_quarantined_and_deleted_by_name() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    sh.ok("team create support");
    sh.ok(
        r#"agent create bot --risk HIGH --team support --description Helps --metadata '{"a":1}'"#,
    );
    sh.ok("grant bot echo");
    sh.shows(
        "agent list",
        &[
            "NAME STATUS RISK TRUST TEAM",
            "bot ACTIVE high 50 support Helps",
        ],
    );
    sh.ok("agent update bot --trust 70 --description ''");
    sh.shows(
        "agent show bot",
        &[
            "description - risk high trust 70",
            r#"{"a":1}"#,
            "echo ALLOW",
        ],
    );
    sh.fails("agent update bot", "nothing to change");
    sh.fails("agent update bot --trust 101", "trust_level");
    sh.fails("agent create bot", "409");

    sh.ok("agent quarantine bot");
    assert_eq!(
        each(&sh.json("agent list --status quarantined"), "name"),
        ["bot"]
    );
    sh.run("check bot echo").exits(1);
    sh.ok("agent resume bot");
    sh.ok("halt --reason Leak");
    sh.shows("tenant show", &["halted yes halt reason Leak"]);
    sh.run("check bot echo").exits(1);
    sh.ok("halt --lift");
    sh.ok("check bot echo");
    sh.ok("agent delete bot");
    sh.fails("agent show bot", "404");
}

#[test]
fn a_grant_is_timed_revoked_and_found_in_the_audit_log() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    sh.ok("agent create support-bot");
    sh.ok("agent create other-bot");
    sh.ok("grantry grant support-bot 'crm.*' --for 2h");
    let end = each(&sh.json("grant support-bot"), "expires_at").remove(0);
    let left = end.parse::<DateTime<Utc>>().unwrap() - Utc::now();
    assert!(
        left <= TimeDelta::hours(2) && left > TimeDelta::minutes(118),
        "{left}"
    );
    sh.shows(
        "check support-bot crm.read",
        &["grant crm.*, given to support-bot directly"],
    );

    sh.fails("revoke support-bot 'crm.*' crm.read", "nothing was revoked");
    sh.shows(
        "grantry revoke support-bot 'crm.*' --wait",
        &["Revoked crm.*", "No edge is running"],
    );
    sh.run("check support-bot crm.read").exits(1);
    let search = "grantry audit --asset agents/support-bot --since 7d";
    sh.shows(search, &["permission_revoke support-bot crm.*"]);
    let actions = [
        "permission_revoke",
        "permission_grant",
        "agent_registration",
    ];
    assert_eq!(each(&sh.json(search), "action"), actions);
    assert_eq!(sh.json("audit --since 2999-01-01"), json!([]));
    assert_eq!(sh.json("audit --actor nobody"), json!([]));
    assert_eq!(
        each(&sh.json("audit --action permission_grant"), "action"),
        ["permission_grant"]
    );

    sh.shows("audit verify", &["intact"]);
    core.database().execute(
        "alter table audit_events disable trigger append_only;
         update audit_events set actor = 'other' where seq = 2",
    );
    sh.run("audit verify").exits(2).shows(&["first bad seq 2"]);
}

#[test]
fn a_grant_never_overwrites_a_deny_or_an_expiry_unasked() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    sh.ok("agent create bot");
    for _ in 0..2 {
        sh.ok("grant bot pay pay --deny");
        sh.ok("grant bot mail --until 2999-01-31");
    }
    sh.fails("grant bot new pay", "--replace");
    sh.fails("grant bot mail", "--replace");
    sh.fails("grant bot --deny", "give a pattern");
    for bad in [
        "--for 2",
        "--for 0h",
        "--for 1h-5m",
        "--for 99999999999w",
        "--until 01/02/2999",
    ] {
        sh.fails(&format!("grant bot new {bad}"), "give a");
    }
    assert_eq!(each(&sh.json("grant bot"), "tool_name"), ["mail", "pay"]);
    sh.shows(
        "grant bot",
        &["mail ALLOW 2999-01-31T00:00:00Z", "pay DENY -"],
    );
    sh.ok("grant bot pay mail --replace");
    sh.shows("grant bot", &["mail ALLOW -", "pay ALLOW -"]);
    sh.fails("grant bot good 'not good'", "only 1 of 2 changes were made");
}

#[test]
fn a_role_keeps_the_patterns_that_an_update_leaves_out_and_check_names_its_chain() {
    let core = Core::start();
    let (sh, viewer) = (Shell::admin(&core), core.user("vic", "viewer"));
    sh.ok("agent create bot");
    sh.ok("agent create idle");
    sh.ok("role create base --allow '*.read' --allow old --deny 'hr.*' --min-trust 30");
    sh.ok("role create 'night/shift #1' --inherits base");
    sh.ok("role assign 'night/shift #1' bot idle");
    sh.ok("role unassign 'night/shift #1' idle");
    sh.ok("role update 'night/shift #1' --name top");
    sh.ok("role update base --deny pay --remove-allow old");
    sh.fails("role update base --remove-deny typo", "has no");
    sh.shows(
        "role show top",
        &[
            "top - - - 0 yes base *.read hr.*, pay - 30 yes",
            "bot ACTIVE",
        ],
    );
    let id = sh.json("role show top")["role_id"].take();
    sh.shows("role show top", &[&format!("id {}", id.as_str().unwrap())]);
    sh.shows("role list --agent bot", &["top 1 base"]);

    let answer = sh.json("check bot docs.read");
    for sh in [&sh, &Shell::with_token(&core, &viewer.token)] {
        sh.shows(
            "check bot docs.read",
            &["ALLOW allowed_by_role", "bot -> top -> base", "least 30"],
        );
        assert_eq!(sh.json("check bot docs.read"), answer);
        sh.run("check bot hr.read")
            .exits(1)
            .shows(&["role base, with the pattern hr.*"]);
        assert_ne!(sh.run("check bot docs.read,pay").status, 0);
        assert_eq!(each(&sh.json("check --who docs.read"), "name"), ["bot"]);
    }
    sh.shows(
        "check --who docs.read",
        &["bot allowed_by_role *.read top, base"],
    );
    sh.fails("role delete base", "409");
    sh.ok("role delete top");
    sh.run("check bot docs.read").exits(1);
}

#[test]
fn revoke_waits_for_a_real_edge_and_names_one_that_lags() {
    let mut scene = Scene::on(Host::Gateway, &[]);
    let sh = Shell::admin(&scene.core);
    scene.core.await_workers(1);
    let key = sh.ok("key create bot --for 1h --wait --json");
    let key: serde_json::Value = serde_json::from_str(&key).unwrap();
    let (secret, prefix) = (
        key["key"].as_str().unwrap(),
        key["prefix"].as_str().unwrap(),
    );
    assert_eq!(scene.edge.outcome(secret, "echo"), "forwarded");
    sh.shows("key list bot", &[prefix]);
    sh.ok(&format!("key revoke bot {prefix} --wait"));
    assert_ne!(scene.edge.outcome(secret, "echo"), "forwarded");
    sh.shows(
        "tenant rotate-key --wait",
        &["1 of 1 edge worker confirmed"],
    );

    sh.shows("revoke bot echo --wait", &["1 of 1 edge worker confirmed"]);
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "no_grant");
    assert_eq!(
        sh.json("grant bot echo other --wait")["edges"]["confirmed"],
        1
    );
    assert_eq!(scene.edge.outcome(&scene.key, "other"), "forwarded");

    let worker = each(&sh.json("edge list"), "id").remove(0);
    scene.edge.process.stop(Signal::KILL);
    let lagging = sh.run("revoke bot echo --wait").exits(2);
    lagging.shows(&["Revoked echo", "0 of 1"]);
    assert!(lagging.err.contains(&worker), "{lagging:?}");
    sh.shows("edge list", &["gateway", &worker]);
    sh.ok(&format!("edge forget {worker}"));
    assert_eq!(sh.json("edge list"), json!([]));
}

#[test]
fn an_edge_token_is_printed_alone_and_its_reports_are_searched() {
    let core = Core::start();
    let (sh, id) = (Shell::admin(&core), core.create_agent("bot"));
    core.grant("bot", "unused");
    let edge = core.with_token(sh.ok("edge token create eu").trim());
    let denied = json!({ "agent_id": id, "tool": "pay", "result": "deny", "reason": "no_grant" });
    let batch = json!({ "batch_id": "1", "decisions": [denied] });
    assert_eq!(edge.post("/decisions", batch).json["data"]["stored"], 1);
    sh.shows(
        "decisions --agent bot --result deny --since 1h",
        &["bot pay deny no_grant eu"],
    );
    assert_eq!(sh.json("decisions --until 1h"), json!([]));
    sh.shows("agent profile bot", &["blocked 1", "pay 1"]);
    sh.shows(
        "agent suggestions bot --days 7",
        &["1 to grant, 1 to revoke", "pay 1", "unused ALLOW"],
    );

    sh.ok("edge token create twin");
    sh.ok("edge token create twin");
    sh.fails("edge token revoke twin", "more than one");
    sh.ok("edge token revoke eu");
    assert_eq!(each(&sh.json("edge token list"), "name"), ["twin", "twin"]);
    edge.get("/snapshot").error(401);
}
