//! A run in monitor mode suggests the least-privilege grants that let it pass in enforce mode.

use grantry_tests::{Core, Edge, Host, Reply, Upstream, each, tool_call, wait_until};
use serde_json::{Value, json};

/// What the run needs, but for `crm.search`, which the agent holds from the start.
const NEEDED: [&str; 4] = [
    "crm.createTicket",
    "crm.mcp:prompts",
    "crm.mcp:resources",
    "crm.send_mail",
];

fn request(method: &str, params: Value) -> String {
    json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }).to_string()
}

/// Returns how many of the run's eight requests reached the server. Six of them are decisions.
fn run(edge: &Edge, upstream: &Upstream, key: &str) -> usize {
    upstream.take();
    for body in [
        request("initialize", json!({})),
        tool_call("search"),
        tool_call("createTicket"),
        tool_call("createTicket"),
        tool_call("send_mail"),
        request("resources/read", json!({ "uri": "crm://customers/7" })),
        request("prompts/get", json!({ "name": "greeting" })),
        request("ping", json!({})),
    ] {
        Reply::to(edge.post(body).header("x-agent-key", key));
    }
    upstream.take().len()
}

fn suggestions_let_a_monitored_run_pass_and_nothing_more(host: Host) {
    let (core, upstream) = (Core::start(), Upstream::start());
    let [key, probe] = ["bot", "probe"].map(|name| core.agent_key(&core.create_agent(name)));
    core.grant("bot", "crm.search");
    core.grant("bot", "crm.delete_*");
    let forbidden = json!({ "tool_name": "crm.export", "action": "DENY" });
    core.post("/agents/bot/permissions", forbidden).expect(201);
    let token = core.edge_token();
    let start = |mode| {
        let flags = ["--server", "crm", "--mode", mode];
        Edge::start(host, &core.url, &token, &upstream.url, &flags)
    };

    // Another agent does the waiting, so that the log of `bot` holds its run alone.
    let monitor = start("monitor");
    monitor.wait_for_outcome(&probe, "ready", "forwarded");
    assert_eq!(run(&monitor, &upstream, &key), 8);
    assert_eq!(monitor.outcome(&key, "export"), "denied_by_grant");
    let counts = || {
        let profile = core.get("/agents/bot/profile").data(200);
        ["allowed", "monitored", "blocked"].map(|result| profile[result].as_u64().unwrap())
    };
    wait_until("the run's reports", || counts().iter().sum::<u64>() >= 7);
    assert_eq!(counts(), [1, 5, 1]);

    let suggestions = || core.get("/agents/bot/suggestions").data(200);
    let suggested = suggestions();
    let mut tools = each(&suggested["grant"], "tool_name");
    tools.sort();
    assert_eq!(tools, NEEDED);
    assert_eq!(each(&suggested["revoke"], "tool_name"), ["crm.delete_*"]);
    assert_eq!(suggested["complete"], true);

    let enforcer = start("enforce");
    enforcer.wait_for_outcome(&probe, "ready", "no_grant");
    assert_eq!(run(&enforcer, &upstream, &key), 3);
    for tool in tools {
        core.grant("bot", &tool);
    }
    for grant in each(&suggested["revoke"], "id") {
        core.revoke("bot", &grant);
    }
    let left = suggestions();
    assert_eq!(json!([left["grant"], left["revoke"]]), json!([[], []]));

    core.grant("probe", "crm.ready");
    enforcer.wait_for_outcome(&probe, "ready", "forwarded");
    assert_eq!(run(&enforcer, &upstream, &key), 8);
    for (tool, reason) in [
        ("delete_customer", "no_grant"),
        ("createTickets", "no_grant"),
        ("ready", "no_grant"),
        ("export", "denied_by_grant"),
    ] {
        assert_eq!(enforcer.outcome(&key, tool), reason);
    }
}

#[test]
fn a_run_monitored_by_envoy_yields_the_grants_that_it_needs_and_no_more() {
    suggestions_let_a_monitored_run_pass_and_nothing_more(Host::Envoy);
}

#[test]
fn a_run_monitored_by_the_gateway_yields_the_grants_that_it_needs_and_no_more() {
    suggestions_let_a_monitored_run_pass_and_nothing_more(Host::Gateway);
}
