//! A slow client times out even when the server has spare connections. `scripts/soak` runs this.

use std::{
    fs,
    io::{self, Write},
    net::{SocketAddr, TcpStream},
    thread,
    time::{Duration, Instant},
};

use grantry_tests::{Host, tool_call};

use super::{MIB, connect};
use crate::edge::Scene;

/// Whether the server's end of the connection is established. A client that reads nothing cannot tell.
fn is_established(client: SocketAddr, server: SocketAddr) -> bool {
    let ends = format!(":{:04X} 0100007F:{:04X} 01 ", server.port(), client.port());
    fs::read_to_string("/proc/net/tcp").unwrap().contains(&ends)
}

/// Sends `drip` every few seconds, and asserts that the server holds on for about `seconds`.
fn assert_closed_after(seconds: u64, mut stream: TcpStream, drip: &str) {
    let (client, server) = (stream.local_addr().unwrap(), stream.peer_addr().unwrap());
    let (began, latest) = (Instant::now(), Duration::from_secs(seconds + 60));
    // A listing of the table can miss a row while others come and go.
    while (0..3).any(|_| is_established(client, server)) {
        assert!(began.elapsed() < latest, "still held");
        let _: io::Result<()> = stream.write_all(drip.as_bytes());
        thread::sleep(Duration::from_secs(2));
    }
    let held = began.elapsed().as_secs();
    println!(
        "{}: let go after {held} s",
        thread::current().name().unwrap()
    );
    assert!(held + 5 >= seconds, "let go after only {held} s");
}

#[test]
#[ignore = "waits for over five minutes"]
fn each_kind_of_slow_client_is_disconnected_after_its_documented_timeout() {
    let Scene {
        core,
        edge,
        key,
        upstream,
        ..
    } = &Scene::on(Host::Gateway, &[]);
    upstream.answer(&vec![b' '; 32 * MIB]);
    let head = |line| format!("{line} HTTP/1.1\r\nhost: localhost\r\nx-agent-key: {key}\r\n");
    let post = |line, length: usize| format!("{}content-length: {length}\r\n\r\n", head(line));
    let call = tool_call("echo");
    let cases = [
        ("core, silent", &core.url, String::new(), "", 75),
        (
            "core, slow head",
            &core.url,
            head("GET /health") + "x: ",
            "x",
            75,
        ),
        (
            "core, idle",
            &core.url,
            head("GET /health") + "\r\n",
            "",
            75,
        ),
        (
            "core, slow body",
            &core.url,
            post("POST /auth/login", MIB),
            " ",
            310,
        ),
        (
            "core, not reading",
            &core.url,
            (head("GET /openapi.json") + "\r\n").repeat(100),
            "",
            120,
        ),
        ("gateway, silent", &edge.url, String::new(), "", 75),
        (
            "gateway, slow head",
            &edge.url,
            head("POST /mcp") + "x: ",
            "x",
            75,
        ),
        (
            "gateway, idle",
            &edge.url,
            post("POST /mcp", 1) + "{",
            "",
            75,
        ),
        (
            "gateway, slow body",
            &edge.url,
            post("POST /mcp", MIB),
            " ",
            300,
        ),
        (
            "gateway, not reading",
            &edge.url,
            post("POST /mcp", call.len()) + &call,
            "",
            120,
        ),
    ];
    thread::scope(|scope| {
        for (name, url, bytes, drip, seconds) in cases {
            let watch = move || assert_closed_after(seconds, connect(url, &bytes), drip);
            thread::Builder::new()
                .name(name.into())
                .spawn_scoped(scope, watch)
                .unwrap();
        }
    });
}
