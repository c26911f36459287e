//! A real edge of any kind, in a process of its own.

mod envoy;
mod gateway;
mod javascript;
mod machine;
mod released;

use std::{
    net::TcpStream,
    path::{Path, PathBuf},
    process::Command,
};

use reqwest::blocking::{Client, RequestBuilder};
use serde_json::json;
use tempfile::TempDir;

pub use self::envoy::envoy;
pub use self::javascript::npm_package;
pub use self::machine::Machine;
pub use self::released::released_grantry;
use crate::{Process, Reply, free_port, grantry, http_client, wait_until};

/// The chance that this many new connections all miss one of two workers is 1 in 2^24.
const PROBES: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Host {
    Envoy,
    Node,
    Workerd,
    Gateway,
}

/// What a host needs in order to start.
struct Launch<'a> {
    address: &'a str,
    core_url: &'a str,
    edge_token: &'a str,
    upstream: &'a str,
    /// Edge flags, as the command line takes them.
    flags: &'a [&'a str],
    files: &'a Path,
    machine: Machine,
    build: Build,
}

/// Which version of the edge to run.
#[derive(Clone, Copy)]
enum Build {
    Current,
    Released,
}

impl Launch<'_> {
    fn grantry(&self) -> Command {
        match self.build {
            Build::Current => grantry(),
            Build::Released => released_grantry(),
        }
    }

    fn npm_package(&self) -> PathBuf {
        match self.build {
            Build::Current => npm_package(),
            Build::Released => released::npm_package(),
        }
    }

    fn arguments(&self) -> Vec<&str> {
        let ends = ["--listen", self.address, "--upstream", self.upstream];
        let core = ["--url", self.core_url, "--edge-token", self.edge_token];
        [&ends, &core, self.flags].concat()
    }
}

pub struct Edge {
    pub url: String,
    client: Client,
    pub process: Process,
    _files: TempDir,
}

impl Edge {
    /// Returns once the edge listens, which may be before it has a snapshot.
    pub fn start(
        host: Host,
        core_url: &str,
        edge_token: &str,
        upstream: &str,
        flags: &[&str],
    ) -> Self {
        Self::start_on(
            Machine::default(),
            host,
            core_url,
            edge_token,
            upstream,
            flags,
        )
    }

    pub fn start_on(
        machine: Machine,
        host: Host,
        core_url: &str,
        edge_token: &str,
        upstream: &str,
        flags: &[&str],
    ) -> Self {
        let build = Build::Current;
        Self::launch(build, machine, host, core_url, edge_token, upstream, flags)
    }

    /// Like [`Self::start`], with the edge of release 0.1.0. Mark the test `#[ignore]` and put
    /// `released` in its path, so that `scripts/compatibility` runs it.
    pub fn start_released(
        host: Host,
        core_url: &str,
        edge_token: &str,
        upstream: &str,
        flags: &[&str],
    ) -> Self {
        let (build, machine) = (Build::Released, Machine::default());
        Self::launch(build, machine, host, core_url, edge_token, upstream, flags)
    }

    fn launch(
        build: Build,
        machine: Machine,
        host: Host,
        core_url: &str,
        edge_token: &str,
        upstream: &str,
        flags: &[&str],
    ) -> Self {
        Self::spawn(|address, files| {
            let launch = Launch {
                address,
                core_url,
                edge_token,
                upstream,
                flags,
                files,
                machine,
                build,
            };
            let mut command = match host {
                Host::Envoy => envoy::command(&launch),
                Host::Node => javascript::node(&launch),
                Host::Workerd => javascript::workerd(&launch),
                Host::Gateway => gateway::command(&launch),
            };
            machine.set_clock(&mut command);
            command
        })
    }

    /// Runs the command that `command` builds from a free listen address and a temporary directory.
    pub fn spawn(command: impl FnOnce(&str, &Path) -> Command) -> Self {
        let (files, address) = (
            TempDir::new().unwrap(),
            format!("127.0.0.1:{}", free_port()),
        );
        let mut process = Process::spawn(&mut command(&address, files.path()));
        process.wait_for("the edge to listen", |_| TcpStream::connect(&address).ok());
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
        self.call(key, tool).outcome()
    }

    /// Waits until every worker gives this outcome.
    #[track_caller]
    pub fn wait_for_outcome(&self, key: &str, tool: &str, outcome: &str) {
        wait_until(&format!("{tool} to be {outcome} on every worker"), || {
            (0..PROBES).all(|_| self.outcome(key, tool) == outcome)
        });
    }
}

impl Reply {
    /// An edge's reason for refusing the request, or `forwarded`.
    pub fn outcome(&self) -> String {
        match self.headers.get("x-grantry-reason") {
            Some(reason) => reason.to_str().unwrap().to_owned(),
            None if self.status == 200 => "forwarded".to_owned(),
            None => format!("HTTP {}", self.status),
        }
    }
}

pub fn tool_call(tool: &str) -> String {
    let params = json!({ "name": tool, "arguments": {} });
    json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params }).to_string()
}
