//! Whatever arguments an edge forwards, what a real server's tool receives satisfies the rule.
//!
//! Each tool of `tests/clients/typed_server.*` replies with what it would act on, as its own
//! language's libraries read it.

mod generate;

use std::{net::TcpStream, process::Command};

use fastrand::Rng;
use grantry_tests::{
    Core, Edge, Host, Process, Reply, free_port, http_client, python_in, typescript,
};
use serde_json::{Value, json};

use super::refunds::call;

const CALLS_PER_TOOL: usize = 80;

struct Tool {
    name: &'static str,
    action: &'static str,
    when: &'static str,
    arguments: fn(&mut Rng) -> String,
    /// Whether the rule's author would accept one value that the tool acts on.
    accepts: fn(&str) -> bool,
}

fn is_small(amount: &str) -> bool {
    amount.parse::<f64>().unwrap() <= 500.0
}

const TOOLS: [Tool; 7] = [
    Tool {
        name: "refund",
        action: "ALLOW",
        when: "args.amount <= 500",
        arguments: generate::amount,
        accepts: is_small,
    },
    Tool {
        name: "charge",
        action: "DENY",
        when: "args.amount > 500",
        arguments: generate::amount,
        accepts: is_small,
    },
    Tool {
        name: "remove",
        action: "DENY",
        when: "has(args.options) && has(args.options.force) && args.options.force == true",
        arguments: generate::options,
        accepts: |force| force == "false",
    },
    Tool {
        name: "read",
        action: "ALLOW",
        when: r#"args.path.under("/srv/project")"#,
        arguments: generate::path,
        accepts: |path| format!("{path}/").starts_with("/srv/project/"),
    },
    Tool {
        name: "fetch",
        action: "ALLOW",
        when: r#"args.url.host() == "a.test""#,
        arguments: generate::url,
        accepts: |host| host == "a.test",
    },
    Tool {
        name: "browse",
        action: "DENY",
        when: r#"args.url.host() in ["b.test", "192.0.2.1"]"#,
        arguments: generate::url,
        accepts: |host| !["b.test", "b.test.", "192.0.2.1"].contains(&host),
    },
    Tool {
        name: "send",
        action: "ALLOW",
        when: r#"args.only(["to", "note"]) && args.to.all(a, a.emailDomain() == "a.test")"#,
        arguments: generate::recipients,
        accepts: |address| address.to_lowercase().ends_with("@a.test"),
    },
];

#[test]
fn tools_on_the_python_sdk_1_receive_only_what_the_rules_allow() {
    check(python_in("mcp-1", "typed_server.py"), Host::Envoy, 1);
}

#[test]
fn tools_on_the_python_sdk_2_receive_only_what_the_rules_allow() {
    check(python_in("mcp-2", "typed_server.py"), Host::Gateway, 2);
}

#[test]
fn tools_on_the_typescript_sdk_receive_only_what_the_rules_allow() {
    check(typescript("typed_server.ts"), Host::Node, 3);
}

fn check(mut server: Command, host: Host, seed: u64) {
    let (core, port) = (Core::start(), free_port());
    let mut server = Process::spawn(server.arg(port.to_string()));
    core.create_agent("bot");
    for tool in &TOOLS {
        let rule = json!({ "tool_name": tool.name, "action": tool.action, "when": tool.when });
        core.post("/agents/bot/rules", rule).expect(201);
        if tool.action == "DENY" {
            core.grant("bot", tool.name);
        }
    }
    let (key, origin) = (core.agent_key("bot"), format!("http://127.0.0.1:{port}"));
    let edge = Edge::start(host, &core.url, &core.edge_token(), &origin, &[]);
    edge.wait_for_outcome(&key, "probe", "no_grant");
    server.wait_for("the server to listen", |_| {
        TcpStream::connect(("127.0.0.1", port)).ok()
    });
    let client = http_client();
    let send = |origin: &str, body: &str| {
        let request = (client.post(format!("{origin}/mcp")).body(body.to_owned()))
            .header("connection", "close")
            .header("content-type", "application/json")
            .header("accept", "application/json, text/event-stream");
        Reply::to(request.header("x-agent-key", &key))
    };

    let mut rng = Rng::with_seed(seed);
    for tool in &TOOLS {
        let (mut ran, mut refused, mut was_harmful) = (0, 0, false);
        let is_harmful = |values: &[String]| !values.iter().all(|value| (tool.accepts)(value));
        for _ in 0..CALLS_PER_TOOL {
            let body = call(tool.name, &(tool.arguments)(&mut rng));
            let reply = send(&edge.url, &body);
            if reply.headers.contains_key("x-grantry-reason") {
                refused += 1;
                // The control: with no edge, some refused call does break the rule.
                was_harmful = was_harmful
                    || received(&send(&origin, &body)).is_some_and(|values| is_harmful(&values));
            } else if let Some(values) = received(&reply) {
                ran += 1;
                assert!(!is_harmful(&values), "{body} gave the tool {values:?}");
            }
        }
        let counts = format!("{}: {ran} ran and {refused} were refused", tool.name);
        println!("{counts}");
        assert!(ran.min(refused) >= CALLS_PER_TOOL / 8, "{counts}");
        assert!(was_harmful, "{}: no refused call was harmful", tool.name);
    }
}

/// What a tool acted on, or `None` if the server refused the arguments.
fn received(reply: &Reply) -> Option<Vec<String>> {
    let result = &reply.json["result"];
    let text = result["content"][0]["text"].as_str()?;
    (result["isError"] != Value::Bool(true)).then(|| serde_json::from_str(text).unwrap())
}
