//! The official MCP clients, session-based and stateless, through each host, to a server on the
//! official SDK.

use std::process::Command;

use grantry_tests::{Core, Edge, Host, Process, python_in, typescript};
use serde_json::{Value, json};

const WITH_SESSIONS: &str = "2025-11-25";
const STATELESS: &str = "2026-07-28";

/// Every tool of the server but `secret`, in the order of its list.
const GRANTED: [&str; 5] = ["echo", "wait", "release", "sample", "elicit"];

/// A tool that asks the client something runs twice: to ask, and with the answer.
const RUNS: [&str; 8] = [
    "echo", "echo", "wait", "release", "sample", "sample", "elicit", "elicit",
];

#[test]
fn official_clients_work_through_envoy() {
    official_clients_work_through(Host::Envoy);
}

#[test]
fn official_clients_work_through_the_gateway() {
    official_clients_work_through(Host::Gateway);
}

#[test]
fn official_clients_work_through_node() {
    official_clients_work_through(Host::Node);
}

#[test]
fn official_clients_work_through_workerd() {
    official_clients_work_through(Host::Workerd);
}

/// The control: it is the edge that hides and stops `secret`, and a run of it would be seen.
#[test]
fn with_no_edge_the_secret_tool_is_listed_and_runs() {
    let mut server = Server::start();
    let seen = run_scenario(typescript("official/client_2.ts"), &server.url, "no-key");
    assert_eq!(seen["tools"][1], "secret");
    assert_eq!(seen["secret"], "the secret");
    assert_eq!(server.take()[1], format!("secret {STATELESS}"));
}

fn official_clients_work_through(host: Host) {
    let (core, mut server) = (Core::start(), Server::start());
    core.create_agent("bot");
    let key = core.agent_key("bot");
    for tool in GRANTED {
        core.grant("bot", tool);
    }
    let check = core.post("/check", json!({ "agent_id": "bot", "tool": "secret" }));
    let edge = Edge::start(host, &core.url, &core.edge_token(), &server.url, &[]);
    edge.wait_for_outcome(&key, "secret", "no_grant");
    let denial =
        json!({ "reason": "no_grant", "tool": "secret", "revision": check.json["revision"] });

    for (client, version) in [
        (typescript("official/client_1.ts"), WITH_SESSIONS),
        (typescript("official/client_2.ts"), STATELESS),
        (python_in("mcp-1", "official/client_1.py"), WITH_SESSIONS),
        (python_in("mcp-2", "official/client_2.py"), STATELESS),
    ] {
        let name = format!("{:?}", client.get_args().last().unwrap());
        let expected = json!({
            "version": version,
            "notified": "notifications/tools/list_changed",
            "tools": GRANTED,
            "echo": "héllo",
            "secret": { "code": 403, "data": denial },
            "echo_again": "still here",
            // `wait` ends only once the client has sent the progress event's text to `release`.
            "wait": "released after halfway",
            "release": "released",
            "sample": "the model said yes",
            "elicit": "the user is Ada",
        });
        assert_eq!(run_scenario(client, &edge.url, &key), expected, "{name}");

        let mut runs = RUNS.map(|tool| format!("{tool} {version}")).to_vec();
        if version == WITH_SESSIONS {
            runs.push("session ended".into());
        }
        assert_eq!(server.take(), runs, "{name}");
    }
}

/// Runs a client's scenario, and returns its record of what happened.
fn run_scenario(mut client: Command, origin: &str, key: &str) -> Value {
    let mut client = Process::spawn(client.args([&format!("{origin}/mcp"), key]));
    assert!(client.wait().success());
    serde_json::from_str(&client.stdout()).unwrap()
}

struct Server {
    url: String,
    process: Process,
    lines_taken: usize,
}

impl Server {
    fn start() -> Self {
        let mut process = Process::spawn(&mut typescript("official/server.ts"));
        let url = process.wait_for("the MCP server to listen", |server| {
            Some(server.stdout().split_once('\n')?.0.to_owned())
        });
        Self {
            url,
            process,
            lines_taken: 1,
        }
    }

    /// What the server has done since this was last called.
    fn take(&mut self) -> Vec<String> {
        let output = self.process.stdout();
        let lines = output.lines().skip(self.lines_taken);
        let lines: Vec<_> = lines.map(str::to_owned).collect();
        self.lines_taken += lines.len();
        lines
    }
}
