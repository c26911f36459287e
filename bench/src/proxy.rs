//! Real edges: an Envoy on the configuration that `grantry edge envoy` writes, a gateway and Node.

use std::{fs, net::SocketAddr, path::Path, process::Command};

use anyhow::{Context, Result, ensure};
use reqwest::{
    StatusCode,
    blocking::{Client, Response},
    header::{ACCEPT, CONTENT_TYPE},
};
use serde_json::Value;

use crate::{
    node,
    peers::filters::Filters,
    process::{Process, free_address, program},
};

pub struct Setup {
    pub core: SocketAddr,
    pub upstream: SocketAddr,
    pub edge_token: String,
}

/// Stops when dropped.
pub struct Proxy {
    process: Process,
    url: String,
    client: Client,
    admin: SocketAddr,
}

struct Addresses {
    listen: SocketAddr,
    admin: SocketAddr,
}

impl Proxy {
    pub fn envoy(setup: &Setup, workers: usize, dir: &Path) -> Result<Self> {
        let addresses = generate(setup, dir)?;
        Self::start_envoy(&dir.join("envoy.yaml"), workers, &addresses)
    }

    /// One worker on the same configuration, with other filters in the place of Grantry's.
    pub fn envoy_with(setup: &Setup, others: Filters, dir: &Path) -> Result<Self> {
        let addresses = generate(setup, dir)?;
        let mut config: Value =
            serde_saphyr::from_str(&fs::read_to_string(dir.join("envoy.yaml"))?)?;
        let filters = config
            .pointer_mut(
                "/static_resources/listeners/0/filter_chains/0/filters/0/typed_config/http_filters",
            )
            .and_then(Value::as_array_mut)
            .context("the generated configuration has no HTTP filters")?;
        // The router is always last.
        filters.splice(..filters.len().saturating_sub(1), others.http_filters);
        let clusters = config["static_resources"]["clusters"].as_array_mut();
        (clusters.context("the generated configuration has no clusters")?).extend(others.cluster);
        let path = dir.join("envoy.json");
        fs::write(&path, config.to_string())?;
        Self::start_envoy(&path, 1, &addresses)
    }

    pub fn gateway(setup: &Setup, threads: usize, dir: &Path) -> Result<Self> {
        let (mut command, addresses) = edge_command(&["gateway"], setup)?;
        command.env("TOKIO_WORKER_THREADS", threads.to_string());
        Self::start(&mut command, &dir.join("gateway.log"), &addresses)
    }

    pub fn node(setup: &Setup, dir: &Path) -> Result<Self> {
        let (listen, mut command) = (
            free_address()?,
            node::command(setup.core, &setup.edge_token),
        );
        let upstream = format!("http://{}", setup.upstream);
        command.args(["serve", &upstream, &listen.port().to_string()]);
        let admin = listen;
        Self::start(
            &mut command,
            &dir.join("node.log"),
            &Addresses { listen, admin },
        )
    }

    fn start_envoy(config: &Path, workers: usize, addresses: &Addresses) -> Result<Self> {
        let mut command = program("GRANTRY_ENVOY")?;
        command
            .args(["--concurrency", &workers.to_string()])
            .args(["--disable-hot-restart", "-c"])
            .arg(config);
        Self::start(&mut command, &config.with_extension("log"), addresses)
    }

    fn start(command: &mut Command, log: &Path, addresses: &Addresses) -> Result<Self> {
        let mut proxy = Self {
            process: Process::start(command, log)?,
            url: format!("http://{}/mcp", addresses.listen),
            client: Client::builder().no_proxy().build()?,
            admin: addresses.admin,
        };
        proxy.wait_until_ready(&proxy.client.clone())?;
        Ok(proxy)
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn process(&self) -> &Process {
        &self.process
    }

    /// The status and the body of the reply to one MCP message.
    pub fn post(&self, key: &str, body: String) -> Result<(StatusCode, String)> {
        let reply = send(&self.client, &self.url, key, body)?;
        Ok((reply.status(), reply.text()?))
    }

    /// Waits for the worker that `client` is connected to, which answers 503 until it has its
    /// snapshot.
    pub fn wait_until_ready(&mut self, client: &Client) -> Result<()> {
        self.process.wait_until(|| {
            let request = client.post(&self.url).header("x-agent-key", "unknown");
            request.send().is_ok_and(|reply| {
                let status = reply.status();
                // An unread body would cost the connection.
                reply.bytes().is_ok() && status != StatusCode::SERVICE_UNAVAILABLE
            })
        })
    }

    /// How many connections each of an Envoy's workers has ever accepted.
    pub fn accepted_by_worker(&self) -> Result<Vec<u64>> {
        let filter = "^listener.*worker_.*downstream_cx_total$";
        let url = format!("http://{}/stats?filter={filter}", self.admin);
        let reply = self.client.get(url).send()?;
        let stats = reply.error_for_status()?.text()?;
        let counts = stats.lines().filter_map(|line| line.split_once(": "));
        counts.map(|(_, count)| Ok(count.parse()?)).collect()
    }
}

pub fn send(client: &Client, url: &str, key: &str, body: String) -> reqwest::Result<Response> {
    (client.post(url))
        .header(ACCEPT, "application/json, text/event-stream")
        .header(CONTENT_TYPE, "application/json")
        .header("x-agent-key", key)
        .body(body)
        .send()
}

/// Writes Envoy's configuration into `dir`.
fn generate(setup: &Setup, dir: &Path) -> Result<Addresses> {
    let (mut command, addresses) = edge_command(&["edge", "envoy"], setup)?;
    let output = command.arg("--out").arg(dir).output();
    let output = output.context("could not run grantry")?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "`grantry edge envoy` failed: {stderr}"
    );
    Ok(addresses)
}

fn edge_command(subcommand: &[&str], setup: &Setup) -> Result<(Command, Addresses)> {
    let (listen, admin) = (free_address()?, free_address()?);
    let mut command = program("GRANTRY_BIN")?;
    command
        .env("GRANTRY_URL", format!("http://{}", setup.core))
        .args(subcommand)
        .args(["--listen", &listen.to_string()])
        .args(["--admin", &admin.to_string()])
        .args(["--upstream", &format!("http://{}", setup.upstream)])
        .args(["--edge-token", &setup.edge_token]);
    Ok((command, Addresses { listen, admin }))
}
