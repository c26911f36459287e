//! Slow clients (Slowloris) do not lock other clients out.

use std::{
    fs,
    io::{BufRead, BufReader},
    net::TcpStream,
    process::Command,
    thread,
    time::Duration,
};

use grantry_tests::{
    Api, Core, DataDir, Database, Edge, Host, Upstream, grantry, serve, serve_command, wait_until,
};
use rustix::process::{Resource, getrlimit, setrlimit};

use super::{MIB, connect, write_repeatedly};
use crate::edge::Scene;

const FILES: usize = 200;
const CAP_MIB: usize = 320;

/// The same command, with a low hard limit on file descriptors.
fn with_few_files(command: &Command) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!(r#"ulimit -n {FILES} && exec "$@""#), "sh"]);
    shell.arg(command.get_program()).args(command.get_args());
    let env = command
        .get_envs()
        .filter_map(|(name, value)| Some((name, value?)));
    shell.env_clear().envs(env);
    shell
}

fn allow_many_files() {
    let mut files = getrlimit(Resource::Nofile);
    files.current = files.maximum;
    setrlimit(Resource::Nofile, files).unwrap();
}

/// Opens as many connections of each kind as the server has file descriptors: silent, stalled in
/// the headers, stalled in the body, and idle.
fn slow_connections(url: &str, path: &str, credential: &str) -> Vec<TcpStream> {
    allow_many_files();
    let head = format!("POST {path} HTTP/1.1\r\nhost: localhost\r\n{credential}\r\n");
    let in_body = format!("{head}content-length: 100\r\n\r\n{{");
    let kinds = [
        "",
        &head,
        &in_body,
        "GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n",
    ];
    let all = kinds.into_iter().flat_map(|bytes| [bytes; FILES]);
    all.map(|bytes| connect(url, bytes)).collect()
}

/// Bodies of just under `limit` that never end, which come to more than the cap.
fn unfinished_bodies(url: &str, path: &str, credential: &str, limit: usize) -> Vec<TcpStream> {
    allow_many_files();
    let head = format!(
        "POST {path} HTTP/1.1\r\nhost: localhost\r\n{credential}\r\ncontent-length: {limit}\r\n\r\n"
    );
    let almost = vec![b' '; limit - 1];
    let upload = |_| {
        let mut stream = connect(url, &head);
        write_repeatedly(&mut stream, &almost, limit);
        stream
    };
    (0..2 * CAP_MIB * MIB / limit).map(upload).collect()
}

#[test]
fn the_core_serves_requests_and_long_polls_with_more_slow_clients_than_file_descriptors() {
    let (data_dir, database) = (DataDir::new("grantry-core-"), Database::create());
    let (_process, url) = serve(&mut with_few_files(&serve_command(
        data_dir.path(),
        Some(&database),
    )));
    let token = fs::read_to_string(data_dir.path().join("admin-token")).unwrap();
    let (token, api) = (token.trim(), Api::new(&url, token.trim()));
    let tag = api.get("/snapshot").headers["etag"].clone();
    let position = tag.to_str().unwrap().trim_matches(['W', '/', '"']);
    let poll = format!(
        "GET /snapshot?since={position}&wait=60&worker=patient HTTP/1.1\r\nhost: localhost\r\n\
         authorization: Bearer {token}\r\n\r\n"
    );
    let poll = connect(&url, &poll);
    wait_until("the poll", || api.get("/edges").data(200)["total"] == 1);

    let _slow_connections = slow_connections(&url, "/auth/login", "x-any: thing");
    Api::new(&url, token).create_agent("bot");
    let status = BufReader::new(poll).lines().next().unwrap().unwrap();
    assert_eq!(status, "HTTP/1.1 200 OK");
}

#[test]
fn the_gateway_serves_requests_with_more_slow_clients_than_file_descriptors() {
    let (core, upstream) = (Core::start(), Upstream::start());
    let grant = core.grant(&core.create_agent("bot"), "echo");
    let key = core.agent_key("bot");
    let edge = Edge::spawn(|address, _| {
        with_few_files(
            grantry()
                .args(["gateway", "--listen", address, "--upstream", &upstream.url])
                .args(["--url", &core.url, "--edge-token", &core.edge_token()]),
        )
    });
    edge.wait_for_outcome(&key, "echo", "forwarded");

    let _slow_connections = slow_connections(&edge.url, "/mcp", &format!("x-agent-key: {key}"));
    assert_eq!(edge.outcome(&key, "echo"), "forwarded");
    core.revoke("bot", &grant);
    edge.wait_for_outcome(&key, "echo", "no_grant");
}

#[test]
fn unfinished_bodies_cannot_fill_the_memory_of_the_core_or_the_gateway() {
    let Scene {
        core, edge, key, ..
    } = &Scene::on(Host::Gateway, &[]);
    core.process.cap_memory(CAP_MIB as u64);
    edge.process.cap_memory(CAP_MIB as u64);
    let _uploads = unfinished_bodies(&core.url, "/auth/login", "x-any: thing", MIB);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
    let _uploads = unfinished_bodies(&edge.url, "/mcp", &format!("x-agent-key: {key}"), 4 * MIB);
    assert_eq!(edge.outcome(key, "echo"), "forwarded");
}

#[test]
fn a_body_sent_a_byte_at_a_time_does_not_allocate_a_buffer_per_byte() {
    const BYTES: u64 = 4_000;
    let core = Core::start();
    let send = |bytes: u64| {
        let head = format!(
            "POST /auth/login HTTP/1.1\r\nhost: localhost\r\ncontent-length: {MIB}\r\n\r\n"
        );
        let mut stream = connect(&core.url, &head);
        stream.set_nodelay(true).unwrap();
        for _ in 0..bytes {
            write_repeatedly(&mut stream, b" ", 1);
            // So that each is read by itself.
            thread::sleep(Duration::from_micros(200));
        }
        (core.process.memory("VmData"), stream)
    };
    let ((before, _), (after, _)) = (send(100), send(BYTES));
    assert!(
        after.saturating_sub(before) < BYTES * 2_000,
        "from {before} to {after}"
    );
}
