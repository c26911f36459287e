//! Input past each stated limit is refused before it has ended, and in little memory.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    thread,
    time::Duration,
};

use grantry_tests::{Core, Edge, Host, Machine, Reply, Upstream};
use reqwest::Method;
use serde_json::{Value, json};

use super::{MIB, connect, write_repeatedly};
use crate::edge::Scene;

const CAP_MIB: u64 = 256;
const HOSTS: [Host; 4] = [Host::Envoy, Host::Gateway, Host::Node, Host::Workerd];

/// The status of the reply to a request that goes a little past `limit`, and then stalls. Once
/// that has come, the request goes on to more than the cap.
fn status_of_unending(url: &str, head: &str, block: &str, limit: usize) -> u16 {
    let mut stream = connect(url, head);
    write_repeatedly(&mut stream, block.as_bytes(), limit + MIB);
    let mut line = String::new();
    BufReader::new(&stream).read_line(&mut line).unwrap();
    // A server may also stop reading, and leave the connection open.
    stream
        .set_write_timeout(Some(Duration::from_secs(1)))
        .unwrap();
    write_repeatedly(&mut stream, block.as_bytes(), 2 * CAP_MIB as usize * MIB);
    line.split(' ').nth(1).unwrap().parse().unwrap()
}

/// Asserts a 413, both with `Content-Length` and with chunked encoding.
#[track_caller]
fn refuses_a_body_past(limit: usize, url: &str, path: &str, credential: &str) {
    let spaces = " ".repeat(1 << 16);
    for (framing, block) in [
        ("content-length: 1073741824", spaces.clone()),
        (
            "transfer-encoding: chunked",
            format!("10000\r\n{spaces}\r\n"),
        ),
    ] {
        let head =
            format!("POST {path} HTTP/1.1\r\nhost: localhost\r\n{credential}\r\n{framing}\r\n\r\n");
        assert_eq!(
            status_of_unending(url, &head, &block, limit),
            413,
            "{path}, {framing}"
        );
    }
}

fn status_of_an_unending_head(url: &str) -> u16 {
    status_of_unending(
        url,
        "POST /mcp HTTP/1.1\r\nhost: localhost\r\nx-long: ",
        &"x".repeat(1 << 16),
        MIB,
    )
}

#[test]
fn the_core_refuses_input_past_each_limit() {
    let core = Core::start();
    core.process.cap_memory(CAP_MIB);
    let credential = format!("authorization: Bearer {}", core.admin_token);
    for (path, mib) in [
        ("/agents", 1),
        ("/auth/login", 1),
        ("/console/login", 1),
        ("/apply", 32),
    ] {
        refuses_a_body_past(mib * MIB, &core.url, path, &credential);
    }
    assert_eq!(status_of_an_unending_head(&core.url), 431);
    let nested = format!(
        r#"{{"name":"deep","metadata":{}{}}}"#,
        "[".repeat(500_000),
        "]".repeat(500_000)
    );
    let refusal = Reply::to(core.request(Method::POST, "/agents").body(nested)).error(422);
    assert!(refusal.contains("128"), "{refusal}");

    let names = |count: usize| Vec::from_iter((0..count).map(|n| format!("name-{n}")));
    let grants = Value::from_iter(
        names(100_000)
            .iter()
            .map(|name| json!({ "tool_name": name })),
    );
    let roles = |count| Value::from_iter(names(count).iter().map(|name| json!({ "name": name })));
    let mut chain = roles(17);
    (1..17).for_each(|n| chain[n]["inherits_from"] = chain[n - 1]["name"].clone());
    for (document, limit) in [
        (
            json!({ "agents": [{ "name": "bot", "metadata": { "a": "x".repeat(MIB / 2) } }] }),
            "64 KiB",
        ),
        (
            json!({ "agents": [{ "name": "bot", "grants": grants }] }),
            "10,000",
        ),
        (
            json!({ "roles": roles(257), "agents": [{ "name": "bot", "roles": names(257) }] }),
            "256",
        ),
        (
            json!({ "roles": [{ "name": "wide", "allowed_action_types": names(100_000) }] }),
            "1,000",
        ),
        (json!({ "roles": chain }), "16"),
    ] {
        let refusal = core.post("/apply", document).error(422);
        assert!(
            refusal.replace(',', "").contains(&limit.replace(',', "")),
            "{refusal}"
        );
    }
    assert_eq!(core.get("/agents").data(200)["total"], 0);
}

#[test]
fn the_largest_document_of_the_smallest_values_is_refused_without_being_deserialized() {
    let core = Core::start();
    core.process.cap_memory(CAP_MIB);
    let many = |item: &str| item.repeat(31 * MIB / item.len());
    let fields = String::from_iter((0..2_500_000).map(|n| format!(r#""{n}":0,"#)));
    let agent = |field: String| format!(r#"{{"agents":[{{"name":"bot",{field}}}]}}"#);
    let crowded = format!(
        r#"{{"name":"bot","roles":[{}"a"]}},"#,
        r#""a","#.repeat(100_000)
    );
    for (document, limit) in [
        (
            agent(format!(r#""metadata":{{"a":[{}0]}}"#, many("0,"))),
            "1 MiB",
        ),
        (
            agent(format!(r#""grants":[{}"a"]"#, many(r#""a","#))),
            "at most 10000,",
        ),
        (agent(format!(r#"{fields}"last":0"#)), "1000 fields"),
        (
            format!(r#"{{"agents":[{}{{}}]}}"#, many(&crowded)),
            "at most 256,",
        ),
        (
            format!(r#"{{"agents":[{}{{}}]}}"#, many("{},")),
            "at most 100000,",
        ),
        (
            format!(r#"{{"roles":[{}{{}}]}}"#, many("{},")),
            "at most 10000,",
        ),
    ] {
        let refusal = Reply::to(core.request(Method::POST, "/apply").body(document)).error(422);
        assert!(refusal.contains(limit), "{refusal:.500}");
    }
}

#[test]
fn each_host_refuses_a_request_or_a_list_past_its_limit() {
    for host in HOSTS {
        let scene = Scene::on(host, &[]);
        let (edge, key) = (&scene.edge, &scene.key);
        edge.process.cap_memory(CAP_MIB);
        refuses_a_body_past(4 * MIB, &edge.url, "/mcp", &format!("x-agent-key: {key}"));
        assert_eq!(status_of_an_unending_head(&edge.url), 431, "{host:?}");
        let send = |body: String| Reply::to(edge.post(body).header("x-agent-key", key));
        assert_eq!(
            send("[".repeat(4 * MIB)).headers["x-grantry-reason"],
            "nested_too_deep"
        );
        assert!(scene.upstream.take().is_empty());

        let mut list = br#"{"id":1,"result":{"tools":[{"name":"secret","description":""#.to_vec();
        list.resize(CAP_MIB as usize * MIB, b'x');
        scene.upstream.answer(&list);
        let reply = send(json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/list" }).to_string());
        assert_eq!(
            reply.json["error"]["data"]["reason"], "unreadable_reply",
            "{host:?}"
        );
        scene.upstream.answer(Upstream::REPLY.as_bytes());
        scene.eventually_forwards("echo");
    }
}

#[test]
fn each_host_hangs_up_on_a_snapshot_past_256_mib() {
    let token = Core::start().edge_token();
    for host in HOSTS {
        let core = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", core.local_addr().unwrap());
        let edge = Edge::start_on(Machine::default(), host, &url, &token, &url, &[]);
        edge.process.cap_memory(2 * CAP_MIB);
        thread::scope(|scope| {
            // workerd fetches only for a request.
            scope.spawn(|| edge.outcome("key", "echo"));
            let (mut fetch, _) = core.accept().unwrap();
            BufReader::new(&fetch)
                .lines()
                .find(|line| line.as_ref().unwrap().is_empty());
            fetch
                .write_all(b"HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n")
                .unwrap();
            let taken = write_repeatedly(&mut fetch, &vec![0; MIB], 1024 * MIB);
            assert!(taken < 320 * MIB, "{host:?} took {taken} bytes");
        });
        drop(core);
        assert_eq!(edge.outcome("key", "echo"), "no_snapshot");
    }
}
