//! Behaviour specific to the npm package: its API, how it polls the core, and how it forwards.

use std::{
    fs,
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    thread,
};

use grantry_tests::{
    Core, Edge, Host, Issuer, Reply, Upstream, free_port, http_client, tool_call, wait_for,
    wait_until,
};
use rustix::process::Signal;
use serde_json::{Value, json};

use super::Scene;

const HOSTS: [Host; 2] = [Host::Node, Host::Workerd];
const HOUR: &str = "3600000";
const LIST: &str = r#"{"jsonrpc":"2.0","id":1,"method":"tools/list"}"#;

/// Calls a method of the package's edge: `[method, ...arguments]`.
pub fn invoke(edge: &Edge, call: Value) -> Value {
    let request = http_client().post(format!("{}/harness/call", edge.url));
    serde_json::from_slice(&Reply::to(request.json(&call)).expect(200).bytes).unwrap()
}

fn reason(edge: &Edge, tool: &str) -> Value {
    invoke(edge, json!(["check", "bot", tool]))["reason"].take()
}

impl Scene {
    fn another_edge(&self, host: Host, upstream: &str, flags: &[&str]) -> Edge {
        let token = self.core.edge_token();
        let edge = Edge::start(host, &self.core.url, &token, upstream, flags);
        edge.wait_for_outcome(&self.key, "probe", "no_grant");
        edge
    }

    /// Sends a POST exactly as it is written here.
    fn send_raw(&self, edge: &Edge, path: &str, headers: &str, body: &str) -> TcpStream {
        let mut stream = TcpStream::connect(edge.url.trim_start_matches("http://")).unwrap();
        let (key, length) = (&self.key, body.len());
        let head = format!("host: edge\r\nx-agent-key: {key}\r\ncontent-length: {length}");
        write!(
            stream,
            "POST {path} HTTP/1.1\r\n{head}\r\n{headers}\r\n{body}"
        )
        .unwrap();
        stream
    }
}

/// Reads until `text` has come, and returns all that was read.
#[track_caller]
fn read_until(stream: &mut TcpStream, text: &str) -> String {
    stream.set_nonblocking(true).unwrap();
    let mut bytes = Vec::new();
    wait_for(text, || {
        stream.read_to_end(&mut bytes).ok();
        Some(String::from_utf8_lossy(&bytes).into_owned()).filter(|read| read.contains(text))
    })
}

#[test]
fn the_package_checks_authenticates_and_counts_until_it_is_closed() {
    for host in HOSTS {
        let scene = Scene::on(host, &[]);
        let call = |call| invoke(&scene.edge, call);
        let status = call(json!(["status"]));
        assert_eq!(
            (&status["ready"], &status["keys"]),
            (&json!(true), &json!(1))
        );
        assert_eq!(
            call(json!(["check", scene.agent_id, "echo"])),
            json!({ "allowed": true, "reason": "allowed_by_grant", "matched": "echo",
                    "revision": status["position"]["revision"] })
        );
        assert_eq!(call(json!(["check", "bot", "other"]))["allowed"], false);
        assert_eq!(
            call(json!(["check", 7, "echo"]))["thrown"],
            "TypeError: agent is number, not a string."
        );
        assert_eq!(
            call(json!(["authenticate", scene.key])),
            json!({ "agent": { "id": scene.agent_id, "name": "bot" } })
        );
        let refused = call(json!(["authenticate", "wrong"]));
        assert_eq!(refused, json!({ "reason": "invalid_credential" }));

        assert_eq!(scene.edge.outcome(&scene.key, "echo"), "forwarded");
        let allowed = json!({ "outcome": "allow", "reason": "allowed_by_grant", "requests": 1 });
        let counts = call(json!(["counts"]));
        assert!(counts.as_array().unwrap().contains(&allowed), "{counts}");

        call(json!(["close"]));
        assert!(call(json!(["refresh"]))["thrown"].is_string());
        assert_eq!(reason(&scene.edge, "echo"), "no_snapshot");
        scene.eventually_refuses("echo", "no_snapshot");
    }
}

#[test]
fn the_package_follows_a_revoke_and_outlives_the_core_until_it_is_stale() {
    for host in HOSTS {
        let mut scene = Scene::on(host, &["--max-staleness", "3s"]);
        scene.core.grant("bot", "get-sum");
        scene.core.revoke("bot", &scene.echo_grant);
        scene.eventually_refuses("echo", "no_grant");

        let patient = scene.another_edge(host, &scene.upstream.url, &["--max-staleness", "off"]);
        scene.core.kill();
        scene.eventually_refuses("get-sum", "stale_snapshot");
        assert_eq!(patient.outcome(&scene.key, "get-sum"), "forwarded");
        assert!(
            patient
                .log()
                .contains("grantry: the core cannot be reached")
        );

        scene.core.restart();
        scene.eventually_forwards("get-sum");
    }
}

#[test]
fn every_request_that_wakes_an_edge_waits_for_the_refresh() {
    for host in HOSTS {
        let scene = Scene::on(host, &["--refresh-interval-ms", "200"]);
        scene.core.revoke("bot", &scene.echo_grant);
        wait_until("the interval to pass", || {
            invoke(&scene.edge, json!(["status"]))["ageMs"].as_u64() > Some(200)
        });
        thread::scope(|scope| {
            for _ in 0..16 {
                scope.spawn(|| assert_eq!(scene.edge.outcome(&scene.key, "echo"), "no_grant"));
            }
        });
    }
}

#[test]
fn requests_share_one_refresh_and_none_asks_again_within_the_interval() {
    for host in HOSTS {
        let scene = Scene::on(host, &[]);
        let relay = Upstream::start();
        relay.answer(&scene.core.get("/snapshot").expect(200).bytes);
        let (token, flags) = (scene.core.edge_token(), ["--refresh-interval-ms", HOUR]);
        let edge = Edge::start(host, &relay.url, &token, &scene.upstream.url, &flags);
        thread::scope(|scope| {
            for _ in 0..16 {
                scope.spawn(|| assert_eq!(edge.outcome(&scene.key, "echo"), "forwarded"));
            }
        });
        let mut fetches = Vec::new();
        wait_until("the snapshot to be confirmed", || {
            fetches.extend(relay.take().into_iter().filter(|seen| seen.method == "GET"));
            fetches.len() > 1
        });
        let confirming = fetches.iter().map(|seen| seen.path.contains("since="));
        assert_eq!(confirming.collect::<Vec<_>>(), [false, true]);

        scene.core.revoke("bot", &scene.echo_grant);
        relay.answer(&scene.core.get("/snapshot").expect(200).bytes);
        assert_eq!(reason(&edge, "echo"), "allowed_by_grant");
        invoke(&edge, json!(["refresh"]));
        assert_eq!(reason(&edge, "echo"), "no_grant");
    }
}

#[test]
fn a_core_that_hangs_does_not_hang_requests() {
    for host in HOSTS {
        let flags = ["--refresh-interval-ms", "0", "--refresh-timeout-ms", "300"];
        let mut scene = Scene::on(host, &flags);
        scene.core.signal(Signal::STOP);
        assert_eq!(scene.edge.outcome(&scene.key, "echo"), "forwarded");
        assert!(invoke(&scene.edge, json!(["status"]))["problem"].is_string());
        scene.core.signal(Signal::CONT);
    }
}

#[test]
fn no_path_changes_the_upstream_and_no_connection_header_removes_the_agent() {
    for host in HOSTS {
        let (scene, other) = (Scene::on(host, &[]), Upstream::start());
        let path = format!("{}/mcp", other.url.trim_start_matches("http:"));
        let headers = "connection: x-grantry-agent-id, x-hop\r\nx-hop: 1\r\n";
        let mut client = scene.send_raw(&scene.edge, &path, headers, &tool_call("echo"));
        read_until(&mut client, Upstream::REPLY);
        let seen = scene.upstream.take().remove(0);
        assert_eq!(seen.path, path);
        assert_eq!(seen.headers["x-grantry-agent-id"], scene.agent_id.as_str());
        assert!(!seen.headers.contains_key("x-hop") && !seen.headers.contains_key("x-agent-key"));
        assert!(other.take().is_empty());
    }
}

#[test]
fn a_url_a_function_and_a_binding_all_stream_and_see_a_client_disconnect() {
    let events = "HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\n\r\n\
        data: {\"id\":1,\"result\":{\"tools\":[{\"name\":\"hidden\"},{\"name\":\"echo\"}]}}\n\n";
    for (host, indirect) in HOSTS
        .into_iter()
        .flat_map(|host| [(host, "false"), (host, "true")])
    {
        let scene = Scene::on(host, &[]);
        for body in [LIST, &tool_call("echo")] {
            let server = TcpListener::bind("127.0.0.1:0").unwrap();
            server.set_nonblocking(true).unwrap();
            let url = format!("http://{}", server.local_addr().unwrap());
            let edge = scene.another_edge(host, &url, &["--indirect", indirect]);
            let mut client = scene.send_raw(&edge, "/mcp", "", body);
            let mut upstream = wait_for("the request", || server.accept().ok()).0;
            read_until(&mut upstream, body);
            upstream.write_all(events.as_bytes()).unwrap();
            let reply = read_until(&mut client, "echo");
            assert_eq!(reply.contains("hidden"), body != LIST, "{reply}");

            drop(client);
            wait_until(
                &format!("{host:?} to hang up (indirect: {indirect})"),
                || {
                    // workerd learns that a client has closed only by writing to it.
                    (host == Host::Workerd && upstream.write_all(b": ping\n\n").is_err())
                        || matches!(upstream.read(&mut [0]), Ok(0))
                },
            );
        }
    }
}

#[test]
fn a_redirect_is_passed_on_and_an_upstream_that_is_down_gives_502() {
    for host in HOSTS {
        let scene = Scene::on(host, &[]);
        let address = format!("127.0.0.1:{}", free_port());
        let edge = scene.another_edge(host, &format!("http://{address}"), &[]);
        edge.call(&scene.key, "echo").expect(502);

        let server = TcpListener::bind(&address).unwrap();
        server.set_nonblocking(true).unwrap();
        let mut client = scene.send_raw(&edge, "/mcp", "", &tool_call("echo"));
        let mut upstream = wait_for("the request", || server.accept().ok()).0;
        read_until(&mut upstream, "echo");
        let moved = format!("location: {}\r\ncontent-length: 0", scene.upstream.url);
        write!(upstream, "HTTP/1.1 307 Moved\r\n{moved}\r\n\r\n").unwrap();
        read_until(&mut client, "HTTP/1.1 307");
        assert!(scene.upstream.take().is_empty());
    }
}

#[test]
fn an_issuers_keys_may_be_fetched_from_a_url() {
    let (issuer, provider) = (Issuer::new(), Upstream::start());
    provider.answer(&fs::read(&issuer.jwks).unwrap());
    let (core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    for host in HOSTS {
        let (token, flags) = (core.edge_token(), Issuer::flags(&provider.url));
        let edge = Edge::start(host, &core.url, &token, &upstream.url, &flags);
        let list = |issuer: &Issuer| {
            let token = issuer.token(json!({ "sub": "bot" }));
            Reply::to(edge.post(LIST).bearer_auth(token))
        };
        wait_until("a snapshot", || list(&issuer).status == 200);
        list(&Issuer::new()).expect(401);
    }
}
