//! A real Envoy with two workers, set up by `grantry edge envoy`.

use std::{env, net::TcpStream, path::PathBuf, process::Command};

use reqwest::blocking::{Client, RequestBuilder};
use serde_json::json;
use tempfile::TempDir;

use crate::{Process, Reply, free_port, grantry, http_client, installed, wait_until};

/// The chance that this many new connections all miss one of two workers is 1 in 2^24.
const PROBES: usize = 24;

pub struct Edge {
    pub url: String,
    client: Client,
    process: Process,
    _files: TempDir,
}

impl Edge {
    /// Returns once Envoy listens, which may be before it has a snapshot.
    pub fn envoy(core_url: &str, edge_token: &str, upstream: &str, flags: &[&str]) -> Self {
        let (files, address) = (
            TempDir::new().unwrap(),
            format!("127.0.0.1:{}", free_port()),
        );
        let mut generate = grantry();
        generate
            .args([
                "edge",
                "envoy",
                "--listen",
                &address,
                "--upstream",
                upstream,
            ])
            .args(["--url", core_url, "--edge-token", edge_token])
            .args(flags)
            .arg("--out")
            .arg(files.path());
        assert!(Process::spawn(&mut generate).wait().success());

        let mut envoy = Command::new(envoy_binary());
        envoy
            .args(["--disable-hot-restart", "--concurrency", "2", "-c"])
            .arg(files.path().join("envoy.yaml"));
        let mut process = Process::spawn(&mut envoy);
        process.wait_for("Envoy to listen", |_| TcpStream::connect(&address).ok());
        Self {
            url: format!("http://{address}"),
            client: http_client(),
            process,
            _files: files,
        }
    }

    pub fn log(&self) -> String {
        self.process.log()
    }

    /// A POST to the MCP endpoint, on a connection of its own so that any worker may get it.
    pub fn post(&self, body: impl Into<Vec<u8>>) -> RequestBuilder {
        (self.client.post(format!("{}/mcp", self.url)))
            .header("connection", "close")
            .header("content-type", "application/json")
            .body(body.into())
    }

    pub fn call(&self, key: &str, tool: &str) -> Reply {
        Reply::to(self.post(tool_call(tool)).header("x-agent-key", key))
    }

    /// The reason for refusing a call, or `forwarded`.
    pub fn outcome(&self, key: &str, tool: &str) -> String {
        let reply = self.call(key, tool);
        match reply.headers.get("x-grantry-reason") {
            Some(reason) => reason.to_str().unwrap().to_owned(),
            None if reply.status == 200 => "forwarded".to_owned(),
            None => format!("HTTP {}", reply.status),
        }
    }

    /// Waits until every worker gives this outcome.
    #[track_caller]
    pub fn settle(&self, key: &str, tool: &str, outcome: &str) {
        wait_until(&format!("{tool} to be {outcome} on every worker"), || {
            (0..PROBES).all(|_| self.outcome(key, tool) == outcome)
        });
    }
}

pub fn tool_call(tool: &str) -> String {
    let params = json!({ "name": tool, "arguments": {} });
    json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params }).to_string()
}

fn envoy_binary() -> PathBuf {
    env::var_os("GRANTRY_ENVOY").map_or_else(|| installed(".tools/bin/envoy"), PathBuf::from)
}
