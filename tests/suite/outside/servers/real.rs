//! Real, third-party MCP servers.

use std::net::TcpStream;
use std::process::Command;

use grantry_tests::{Edge, Host, Process, Upstream, free_port, python_in, typescript};
use serde_json::json;

use super::{core, health, register, sync, tools};

fn serve(command: &mut Command, port: u16) -> (Process, String) {
    let mut process = Process::spawn(command);
    process.wait_for("the server to listen", |_| {
        TcpStream::connect(("127.0.0.1", port)).ok()
    });
    (process, format!("http://127.0.0.1:{port}/mcp"))
}

#[test]
fn server_everything_is_synced_and_an_edge_denies_its_tools_while_it_is_off() {
    let (core, port) = (core(), free_port());
    let mut command = typescript("../../examples/demo/everything.ts");
    let (server, url) = serve(command.env("PORT", port.to_string()), port);
    register(&core, "everything", &url);
    let synced = sync(&core, "everything").data(200);
    assert_eq!(synced["protocol_version"], "2025-11-25");
    assert!(server.stdout().contains("session termination request"));
    let new = synced["new"].as_array().unwrap();
    assert!(new.contains(&json!("everything.echo")) && new.contains(&json!("everything.get-sum")));
    assert_eq!(core.get("/registry/tools").data(200), synced["new"]);
    let again = sync(&core, "everything").data(200);
    for list in ["new", "gone", "changed", "skipped"] {
        assert_eq!(again[list], json!([]), "{list}");
    }

    core.create_agent("bot");
    core.grant("bot", "*");
    let (key, upstream) = (core.agent_key("bot"), Upstream::start());
    let start_edge = |host| {
        let flags = ["--server", "everything"];
        Edge::start(host, &core.url, &core.edge_token(), &upstream.url, &flags)
    };
    let toggle = |body| core.post("/servers/everything/toggle", body).data(200)["enabled"].take();
    let edge = start_edge(Host::Envoy);
    edge.wait_for_outcome(&key, "echo", "forwarded");

    assert_eq!(toggle(json!({})), false);
    assert_eq!(toggle(json!({ "enabled": false })), false);
    edge.wait_for_outcome(&key, "echo", "server_disabled");
    upstream.take();
    assert_eq!(edge.outcome(&key, "never-synced"), "server_disabled");
    assert!(upstream.take().is_empty());
    assert_eq!(core.check("bot", "everything.echo"), "server_disabled");
    assert_eq!(core.check("bot", "other.echo"), "allowed_by_grant");
    // A full snapshot marks the server as disabled, and an unrelated delta keeps it so.
    start_edge(Host::Gateway).wait_for_outcome(&key, "echo", "server_disabled");
    core.create_agent("late");
    edge.wait_for_outcome(&core.agent_key("late"), "echo", "server_disabled");

    assert_eq!(toggle(json!({})), true);
    edge.wait_for_outcome(&key, "echo", "forwarded");

    toggle(json!({ "enabled": false }));
    edge.wait_for_outcome(&key, "echo", "server_disabled");
    core.delete("/servers/everything").expect(200);
    edge.wait_for_outcome(&key, "echo", "forwarded");
    assert_eq!(core.get("/registry/tools").data(200), json!([]));
}

#[test]
fn a_server_on_pythons_first_sdk_is_synced_with_a_session() {
    python_server_is_synced("mcp-1", "2025-11-25");
}

#[test]
fn a_server_on_pythons_second_sdk_is_synced_without_one() {
    python_server_is_synced("mcp-2", "2026-07-28");
}

fn python_server_is_synced(environment: &str, version: &str) {
    let core = core();
    for name in ["json", "sse"] {
        let (port, mut command) = (free_port(), python_in(environment, "mcp_server.py"));
        let (server, url) = serve(command.arg(port.to_string()).arg(name), port);
        register(&core, name, &url);
        assert_eq!(sync(&core, name).data(200)["protocol_version"], version);
        assert_eq!(tools(&core, name), ["add", "shout"]);
        let add = core.get(&format!("/servers/{name}/tools")).data(200)[0].take();
        assert_eq!(add["tool_name"], format!("{name}.add"));
        assert_eq!(add["description"], "Adds two numbers.");
        assert_eq!(
            add["definition"]["inputSchema"]["required"],
            json!(["a", "b"])
        );
        assert_eq!(health(&core, name).data(200)["healthy"], true);

        drop(server);
        let down = health(&core, name).data(200);
        assert_eq!(down["healthy"], false);
        assert!(
            down["reason"]
                .as_str()
                .unwrap()
                .contains("cannot be reached")
        );
        assert!(sync(&core, name).error(502).contains("cannot be reached"));
        assert_eq!(tools(&core, name), ["add", "shout"]);
    }
}
