//! Rules that release 0.1.0 does not have, while a fleet has both that release and this one.

use std::{fs, process::Command};

use grantry_registry::admin_token_path;
use grantry_tests::{
    Api, Core, DataDir, Database, Edge, Host, Reply, Upstream, free_port, grantry,
    released_grantry, serve, wait_until,
};
use rustix::process::Signal;
use serde_json::json;

use crate::edge::refunds::{amount, call};

const HOSTS: [Host; 4] = [Host::Envoy, Host::Gateway, Host::Node, Host::Workerd];
/// Envoy's two workers and its main thread, and one for each other host.
const WORKERS: usize = 6;
const SMALL: &str = "args.amount <= 500";

fn outcome(edge: &Edge, key: &str, tool: &str, size: usize) -> String {
    Reply::to((edge.post(call(tool, &amount(size)))).header("x-agent-key", key)).outcome()
}

#[track_caller]
fn await_format(core: &Api, format: u16) {
    wait_until(&format!("every worker to read format {format}"), || {
        let page = core.get("/edges").data(200);
        let workers = page["items"].as_array().unwrap();
        workers.len() == WORKERS && workers.iter().all(|worker| worker["format"] == format)
    });
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_edges_read_format_1_and_enforce_the_narrowed_rules() {
    let (core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    core.grant("bot", "pay.*");
    let role = core.create_role(json!({ "name": "clerk" }));
    core.assign(&role, "bot").expect(200);
    let (key, token) = (core.agent_key("bot"), core.edge_token());
    let add_rules = |path: &str, suffix: &str| {
        let (large, tool) = ("args.amount > 500", |name| format!("{name}{suffix}"));
        let rules = [
            json!({ "tool_name": tool("read"), "when": SMALL }),
            json!({ "tool_name": tool("pay.charge"), "action": "DENY", "when": large }),
            json!({ "tool_name": tool("pay.refund"), "action": "ASK", "when": large }),
            json!({ "tool_name": tool("pay.list"), "action": "LIMIT", "rate": "100/s" }),
        ];
        rules.map(|rule| core.post(path, rule).created("id"))
    };
    // The agent's rules come in a full snapshot, and the role's in deltas.
    let own = add_rules("/agents/bot/rules", "");
    let edges = HOSTS.map(|host| Edge::start_released(host, &core.url, &token, &upstream.url, &[]));
    for edge in &edges {
        edge.wait_for_outcome(&key, "pay.list-all", "forwarded");
    }
    add_rules("/enforce/roles/clerk/rules", "-all");
    await_format(&core, 1);

    for edge in &edges {
        edge.wait_for_outcome(&key, "pay.list-all", "denied_by_role");
        for (suffix, denial) in [("", "denied_by_grant"), ("-all", "denied_by_role")] {
            let outcomes = ["pay.status", "read", "pay.charge", "pay.refund", "pay.list"]
                .map(|tool| outcome(edge, &key, &format!("{tool}{suffix}"), 1));
            assert_eq!(outcomes, ["forwarded", "no_grant", denial, denial, denial]);
        }
    }
    for id in own {
        core.delete(&format!("/agents/bot/rules/{id}")).expect(200);
    }
    for edge in &edges {
        edge.wait_for_outcome(&key, "pay.list", "forwarded");
    }
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn current_edges_follow_its_core_and_move_to_format_2_when_that_is_upgraded() {
    let (data_dir, database) = (DataDir::new("grantry-upgrade-"), Database::create());
    let address = format!("127.0.0.1:{}", free_port());
    let start = |mut grantry: Command| {
        grantry.args(["serve", "--listen", &address, "--data-dir"]);
        serve(
            grantry
                .arg(data_dir.path())
                .env("DATABASE_URL", &database.url),
        )
    };
    let (mut released, url) = start(released_grantry());
    let admin_token = fs::read_to_string(admin_token_path(data_dir.path())).unwrap();
    let (core, upstream) = (Api::new(&url, admin_token.trim()), Upstream::start());
    core.create_agent("bot");
    let (key, token) = (core.agent_key("bot"), core.edge_token());
    let edges = HOSTS.map(|host| Edge::start(host, &url, &token, &upstream.url, &[]));
    let await_all = |tool, outcome| {
        for edge in &edges {
            edge.wait_for_outcome(&key, tool, outcome);
        }
    };
    await_all("echo", "no_grant");
    let grant = core.grant("bot", "echo");
    await_all("echo", "forwarded");

    released.stop(Signal::TERM);
    let _upgraded = start(grantry());
    let core = Api::new(&url, admin_token.trim());
    let rule = json!({ "tool_name": "refund", "when": SMALL });
    core.post("/agents/bot/rules", rule).expect(201);
    await_all("refund", "condition_not_met");
    await_format(&core, 2);
    for edge in &edges {
        assert_eq!(outcome(edge, &key, "refund", 500), "forwarded");
        assert_eq!(edge.outcome(&key, "echo"), "forwarded");
    }
    core.revoke("bot", &grant);
    await_all("echo", "no_grant");
}
