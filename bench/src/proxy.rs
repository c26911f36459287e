//! Real edges: an Envoy on the configuration that `grantry edge envoy` writes, and a gateway.

use std::{fs, net::SocketAddr, path::Path, process::Command};

use anyhow::{Context, Result, ensure};
use reqwest::{StatusCode, blocking::Client};
use serde_json::Value;

use crate::process::{Process, free_address, program};

pub struct Setup {
    pub core: SocketAddr,
    pub upstream: SocketAddr,
    pub edge_token: String,
}

/// Stops when dropped.
pub struct Proxy {
    process: Process,
    url: String,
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

    /// The same configuration but for the filter.
    pub fn bare_envoy(setup: &Setup, workers: usize, dir: &Path) -> Result<Self> {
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
        filters.drain(..filters.len().saturating_sub(1));
        let path = dir.join("envoy.json");
        fs::write(&path, config.to_string())?;
        Self::start_envoy(&path, workers, &addresses)
    }

    pub fn gateway(setup: &Setup, dir: &Path) -> Result<Self> {
        let (mut command, addresses) = edge_command(&["gateway"], setup)?;
        Self::start(&mut command, &dir.join("gateway.log"), &addresses)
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
            admin: addresses.admin,
        };
        proxy.wait_until_ready(&Client::builder().no_proxy().build()?)?;
        Ok(proxy)
    }

    pub fn url(&self) -> &str {
        &self.url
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
        let reply = Client::builder().no_proxy().build()?.get(url).send()?;
        let stats = reply.error_for_status()?.text()?;
        let counts = stats.lines().filter_map(|line| line.split_once(": "));
        counts.map(|(_, count)| Ok(count.parse()?)).collect()
    }
}

/// Writes Envoy's configuration into `dir`.
fn generate(setup: &Setup, dir: &Path) -> Result<Addresses> {
    let (mut command, addresses) = edge_command(&["edge", "envoy"], setup)?;
    let output = command.arg("--out").arg(dir).output();
    let output = output.context("could not run grantry")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "`grantry edge envoy` failed: {complaint}"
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
