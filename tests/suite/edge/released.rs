//! The edges and the command line of release 0.1.0 work with this core.

mod rules;

use grantry_tests::{Core, Delivery, Edge, Host, Shell, Upstream, claims, each, jwt, wait_until};
use serde_json::json;

fn follows_confirms_and_reports(host: Host, workers: u64) {
    let (mut core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    let (key, grant) = (core.agent_key("bot"), core.grant("bot", "echo"));
    let edge = Edge::start_released(host, &core.url, &core.edge_token(), &upstream.url, &[]);
    edge.wait_for_outcome(&key, "echo", "forwarded");
    core.await_workers(workers);

    // workerd polls only when a request comes, so it cannot confirm while a write waits.
    if host == Host::Workerd {
        core.revoke("bot", &grant);
        edge.wait_for_outcome(&key, "echo", "no_grant");
        core.await_workers(workers);
    } else {
        let delivery = core.revoke_and_wait("bot", &grant);
        assert_eq!(delivery, Delivery::to_all(workers));
    }
    assert_eq!(edge.outcome(&key, "echo"), "no_grant");
    wait_until("a denial to be reported", || {
        core.get("/decisions?agent=bot&result=deny").data(200)["total"] != 0
    });

    let role = json!({
        "name": "crm", "allowed_action_types": ["crm.*"], "denied_action_types": ["crm.delete"],
    });
    core.assign(&core.create_role(role), "bot").expect(200);
    edge.wait_for_outcome(&key, "crm.read", "forwarded");
    assert_eq!(edge.outcome(&key, "crm.delete"), "denied_by_role");

    core.post("/tenant/signing-key/rotate", json!({}))
        .expect(200);
    core.kill();
    core.restart();
    core.put("/tenant/halt", json!({ "halted": true }))
        .expect(200);
    let halted = core.check("bot", "crm.read");
    edge.wait_for_outcome(&key, "crm.read", &halted);
    core.await_workers(workers);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_gateway_follows_confirms_and_reports() {
    follows_confirms_and_reports(Host::Gateway, 1);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_envoy_filter_follows_confirms_and_reports() {
    follows_confirms_and_reports(Host::Envoy, 3);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_package_in_node_follows_confirms_and_reports() {
    follows_confirms_and_reports(Host::Node, 1);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_package_in_workerd_follows_confirms_and_reports() {
    follows_confirms_and_reports(Host::Workerd, 1);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_edges_reload_after_a_failover_that_lost_a_commit() {
    crate::faults::failover::edges_detect_lost_commits(Edge::start_released);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_gateway_is_served_however_long_its_staleness() {
    let (core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    let (key, token) = (core.agent_key("bot"), core.edge_token());
    let flags = ["--native", "--max-staleness", "40000d"];
    let edge = Edge::start_released(Host::Gateway, &core.url, &token, &upstream.url, &flags);
    core.await_workers(1);
    assert_eq!(core.grant_and_wait("bot", "echo").1, Delivery::to_all(1));
    assert_eq!(edge.outcome(&key, "echo"), "forwarded");
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_command_line_manages_policy_and_waits_for_a_current_gateway() {
    let (core, upstream) = (Core::start(), Upstream::start());
    let sh = Shell::admin(&core).released();
    sh.ok("agent create bot");
    let (key, token) = (sh.ok("key create bot"), sh.ok("edge token create eu"));
    let edge = Edge::start(
        Host::Gateway,
        &core.url,
        token.trim(),
        &upstream.url,
        &["--native"],
    );
    core.await_workers(1);
    let enforces = |command: &str, tool, outcome| {
        let confirmed = ["1 of 1 edge worker confirmed"];
        sh.shows(&format!("{command} --wait"), &confirmed);
        assert_eq!(edge.outcome(key.trim(), tool), outcome, "{command}");
    };
    enforces("grant bot echo", "echo", "forwarded");
    enforces("grant bot echo --deny --replace", "echo", "denied_by_grant");
    enforces("revoke bot echo", "echo", "no_grant");
    sh.ok("role create crm --allow 'crm.*'");
    enforces("role assign crm bot", "crm.delete", "forwarded");
    let deny = "role update crm --deny crm.delete";
    enforces(deny, "crm.delete", "denied_by_role");
    enforces("agent quarantine bot", "crm.read", "agent_not_active");
    enforces("agent resume bot", "crm.read", "forwarded");
    sh.ok("check bot crm.read");
    sh.run("check bot crm.delete").exits(1);

    assert!(sh.says("apply -", sh.ok("export")).contains("No changes"));
    let grants = "agent,tool\nbot,mail.send\n";
    assert!(sh.says("import - --dry-run", grants).contains("1 to add"));
    assert!(sh.says("import - --wait", grants).contains("1 of 1"));
    assert_eq!(edge.outcome(key.trim(), "mail.send"), "forwarded");

    assert_eq!(each(&sh.json("edge list"), "name"), ["eu"]);
    sh.shows("agent show bot", &["mail.send", "crm"]);
    sh.shows("audit --asset agents/bot", &["permission_revoke"]);
    sh.shows("audit verify", &["intact"]);
    sh.ok("halt --wait");
    assert_ne!(edge.outcome(key.trim(), "mail.send"), "forwarded");
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_command_line_submits_and_approves() {
    let core = Core::start();
    let admin = Shell::admin(&core).released();
    let author = jwt(&claims(json!({ "role": "security" })));
    let author = Shell::with_token(&core, &author).released();
    author.ok("agent create bot");
    let request = author.json("submit agents/bot --grant pay");
    let id = request["id"].as_str().unwrap();
    assert_eq!(each(&admin.json("review list"), "id"), [id]);
    admin.shows(&format!("review show {id}"), &["pay"]);
    admin.ok(&format!("review approve {id}"));
    admin.ok("deploy agents/bot");
    assert_eq!(core.check("bot", "pay"), "allowed_by_grant");
}
