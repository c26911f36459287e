//! A real Envoy, running the configuration that `grantry edge envoy` writes.

use std::{
    fs::{self, File},
    net::{SocketAddr, TcpListener},
    path::{Path, PathBuf},
    process::{Child, Command},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use reqwest::{StatusCode, blocking::Client};
use serde_json::Value;

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Setup {
    pub core: SocketAddr,
    pub upstream: SocketAddr,
    pub edge_token: String,
}

/// Stops when dropped.
pub struct Envoy {
    process: Child,
    url: String,
    log: PathBuf,
}

impl Envoy {
    pub fn with_filter(setup: &Setup, dir: &Path) -> Result<Self> {
        let address = generate(setup, dir)?;
        Self::start(&dir.join("envoy.yaml"), address)
    }

    /// The same configuration but for the filter.
    pub fn without_filter(setup: &Setup, dir: &Path) -> Result<Self> {
        let address = generate(setup, dir)?;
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
        Self::start(&path, address)
    }

    fn start(config: &Path, address: SocketAddr) -> Result<Self> {
        let log = config.with_extension("log");
        let output = File::create(&log)?;
        let process = program("GRANTRY_ENVOY")?
            .args(["--disable-hot-restart", "--concurrency", "1", "-c"])
            .arg(config)
            .stdout(output.try_clone()?)
            .stderr(output)
            .spawn()
            .context("could not start Envoy")?;
        Ok(Self {
            process,
            url: format!("http://{address}/mcp"),
            log,
        })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// The filter answers 503 until it has its snapshot.
    pub fn wait_until_ready(&mut self) -> Result<()> {
        let client = Client::builder().no_proxy().build()?;
        let deadline = Instant::now() + PATIENCE;
        while self.process.try_wait()?.is_none() && Instant::now() < deadline {
            let reply = client
                .post(&self.url)
                .header("x-agent-key", "unknown")
                .send();
            if reply.is_ok_and(|reply| reply.status() != StatusCode::SERVICE_UNAVAILABLE) {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        bail!(
            "Envoy did not become ready. Its log:\n{}",
            fs::read_to_string(&self.log)?
        )
    }
}

impl Drop for Envoy {
    fn drop(&mut self) {
        // Either fails only if the process is gone already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Writes a configuration into `dir`, and returns the free address that it listens on.
fn generate(setup: &Setup, dir: &Path) -> Result<SocketAddr> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let output = program("GRANTRY_BIN")?
        .env("GRANTRY_URL", format!("http://{}", setup.core))
        .args(["edge", "envoy", "--listen", &address.to_string()])
        .args(["--upstream", &format!("http://{}", setup.upstream)])
        .args(["--edge-token", &setup.edge_token, "--out"])
        .arg(dir)
        .output()
        .context("could not run grantry")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "`grantry edge envoy` failed: {complaint}"
    );
    Ok(address)
}

fn program(variable: &str) -> Result<Command> {
    let path = std::env::var_os(variable);
    path.map(Command::new)
        .with_context(|| format!("{variable} is not set; scripts/bench sets it"))
}
