//! Connections on both sides of the gateway, driven byte by byte.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    time::Duration,
};

use grantry_tests::{Host, Reply, free_port, tool_call, wait_for, wait_until};
use rustix::process::Signal;

use super::Scene;

const LIST: &str = r#"{"jsonrpc":"2.0","id":1,"method":"tools/list"}"#;
const STREAM: &str =
    "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\ndata: {\"first\":1}\n\n";

struct RawConnection(TcpStream);

impl RawConnection {
    fn new(stream: TcpStream) -> Self {
        stream.set_nonblocking(false).unwrap();
        (stream.set_read_timeout(Some(Duration::from_secs(60)))).unwrap();
        Self(stream)
    }

    fn post(scene: &Scene, key: &str, headers: &str, body: &str) -> Self {
        let mut wire = Self::new(TcpStream::connect(address(scene)).unwrap());
        let length = body.len();
        wire.write(&format!(
            "POST /mcp?a=b HTTP/1.1\r\nHost: edge\r\nX-Agent-Key: {key}\r\n{headers}\
             Content-Length: {length}\r\n\r\n{body}"
        ));
        wire
    }

    fn accept(server: &TcpListener) -> Self {
        Self::new(wait_for("a connection", || server.accept().ok()).0)
    }

    fn write(&mut self, text: &str) {
        self.0.write_all(text.as_bytes()).unwrap();
    }

    fn read_through(&mut self, end: &str) -> String {
        let mut bytes = Vec::new();
        while !bytes.ends_with(end.as_bytes()) {
            let mut byte = [0];
            self.0.read_exact(&mut byte).unwrap();
            bytes.extend(byte);
        }
        String::from_utf8(bytes).unwrap()
    }

    fn is_closed(&mut self) -> bool {
        matches!(self.0.read(&mut [0]), Ok(0))
    }
}

fn address(scene: &Scene) -> &str {
    scene.edge.url.strip_prefix("http://").unwrap()
}

fn in_front_of(upstream: &str) -> Scene {
    let mut scene = Scene::on(Host::Gateway, &[]);
    scene.replace_gateway(&scene.core.edge_token(), upstream, &[]);
    scene.edge.wait_for_outcome(&scene.key, "probe", "no_grant");
    scene
}

fn with_bare_server() -> (Scene, TcpListener) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let url = format!("http://{}", server.local_addr().unwrap());
    (in_front_of(&url), server)
}

#[test]
fn an_upstream_that_is_down_gives_502_and_says_so() {
    let scene = in_front_of(&format!("http://127.0.0.1:{}", free_port()));
    let reply = scene.edge.call(&scene.key, "echo").expect(502);
    assert_eq!(reply.json["reason"], "upstream_failed");
    assert!(scene.edge.log().contains("Connection refused"));
}

#[test]
fn a_client_that_hangs_up_closes_the_upstream_request() {
    let (scene, server) = with_bare_server();
    for body in [&tool_call("echo"), LIST] {
        for replying in [false, true] {
            let mut client = RawConnection::post(&scene, &scene.key, "", body);
            let mut upstream = RawConnection::accept(&server);
            upstream.read_through(body);
            if replying {
                upstream.write(STREAM);
                client.read_through("{\"first\":1}\n\n");
            }
            drop(client);
            assert!(upstream.is_closed(), "{body}, replying: {replying}");
        }
    }
}

#[test]
fn the_connection_header_cannot_remove_the_agent_id_header() {
    let scene = Scene::on(Host::Gateway, &[]);
    let headers = "Connection: X-Grantry-Agent-Id, X-Hop\r\nX-Hop: 1\r\nKeep-Alive: 5\r\n";
    RawConnection::post(&scene, &scene.key, headers, &tool_call("echo")).read_through("200 OK");
    let seen = scene.upstream.take().pop().unwrap();
    let mut names: Vec<_> = seen.headers.keys().map(|name| name.as_str()).collect();
    names.sort_unstable();
    assert_eq!(names, ["content-length", "host", "x-grantry-agent-id"]);
    assert_eq!(seen.headers["x-grantry-agent-id"], scene.agent_id);
    let host = seen.headers["host"].to_str().unwrap();
    assert_eq!(format!("http://{host}"), scene.upstream.url);
    assert_eq!(seen.path, "/mcp?a=b");
}

#[test]
fn http2_is_served_on_the_same_port_and_its_cookies_are_joined() {
    let scene = Scene::on(Host::Gateway, &[]);
    let client = reqwest::blocking::Client::builder().http2_prior_knowledge();
    let request = (client.no_proxy().build().unwrap().post(&scene.edge.url))
        .header("x-agent-key", &scene.key)
        .header("cookie", "a=1")
        .header("cookie", "b=2");
    Reply::to(request.body(tool_call("echo"))).expect(200);
    let seen = scene.upstream.take().pop().unwrap();
    assert_eq!(seen.headers["cookie"], "a=1; b=2");
    assert_eq!(seen.body, tool_call("echo").as_bytes());
}

#[test]
fn a_refusal_reaches_a_client_that_reads_only_after_sending_a_large_body() {
    let scene = Scene::on(Host::Gateway, &["--max-body", "64KiB"]);
    let body = " ".repeat(24 << 20);
    for (key, status) in [(scene.key.as_str(), "413"), ("wrong", "401")] {
        for headers in ["", "Connection: close\r\n"] {
            let line = RawConnection::post(&scene, key, headers, &body).read_through("\r\n");
            assert!(line.contains(status), "{line}");
        }
    }
    assert!(scene.upstream.take().is_empty());
}

#[test]
fn a_call_under_way_finishes_after_a_stop_signal() {
    let (mut scene, server) = with_bare_server();
    let mut client = RawConnection::post(&scene, &scene.key, "", &tool_call("echo"));
    let mut upstream = RawConnection::accept(&server);
    upstream.read_through(&tool_call("echo"));
    scene.edge.process.signal(Signal::TERM);
    wait_until("the gateway to stop listening", || {
        TcpStream::connect(address(&scene)).is_err()
    });
    upstream.write("HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\ndone");
    client.read_through("done");
    assert!(client.is_closed());
    drop(client);
    assert!(scene.edge.process.wait().success());
}

#[test]
fn http2_has_the_same_limit_on_a_head() {
    let scene = Scene::on(Host::Gateway, &[]);
    let client = reqwest::blocking::Client::builder().http2_prior_knowledge();
    let client = client.no_proxy().build().unwrap();
    for (kib, status) in [(60, 200), (65, 431)] {
        let request = (client.post(&scene.edge.url))
            .header("x-agent-key", &scene.key)
            .header("x-padding", "a".repeat(kib << 10));
        let reply = request.body(tool_call("echo")).send().unwrap();
        assert_eq!(reply.status(), status);
    }
}
