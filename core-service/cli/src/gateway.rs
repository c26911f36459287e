//! `grantry gateway`.

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{Context, Result, bail};
use grantry_artifacts::REMEDY;
use grantry_gateway::{Gateway, Upstream, Verifier};
use grantry_guard::Identity;
use grantry_host::{Client, Follower, Pool, Runtime};
use grantry_http_server::{bind, stop_signal};
use reqwest::Url;

use crate::{
    client::Connection,
    edge::flags::{EdgeFlags, settings, upstream_url},
    logging,
    serve::Settings,
};

/// Run a reverse proxy that enforces grants in front of a tool server
#[derive(clap::Args)]
pub struct Args {
    /// The address to listen on, such as 127.0.0.1:10000; port 0 picks a free one
    #[arg(long, value_name = "ADDR")]
    listen: String,
    /// The tool server's URL. If it has a path, requests are confined to that path
    #[arg(long, value_name = "URL", value_parser = upstream_url)]
    upstream: Url,
    /// The address for /metrics, /ready and /health, which are unauthenticated
    #[arg(long, value_name = "ADDR")]
    admin: Option<String>,
    /// Persist the last verified snapshot here, so that the gateway can start while the core is
    /// down
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// The CA certificates to trust for an https core, upstream or JWKS URL [default: the system's]
    #[arg(long, value_name = "PEM")]
    ca_file: Option<PathBuf>,
    /// Run the engine as native code, outside the WebAssembly sandbox
    #[arg(long)]
    native: bool,
    #[command(flatten)]
    edge: EdgeFlags,
    #[command(flatten)]
    core: Connection,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    logging::start(&Settings::default())?;
    if args.edge.identity == Identity::Mtls {
        bail!(
            "the gateway does not terminate TLS, so it cannot use --identity mtls; \
             run Envoy instead, with `grantry edge envoy`"
        );
    }
    let client = Client::new(args.ca_file.as_deref())?;
    args.core.ca_file = args.ca_file;
    let upstream = Upstream::new(&args.upstream, &client)?;
    let jwt = args.edge.jwt()?;
    let tokio = tokio::runtime::Runtime::new()?;
    let listener = tokio.block_on(bind(&args.listen, "--listen"))?;
    let admin = (args.admin.as_deref()).map(|address| tokio.block_on(bind(address, "--admin")));
    let admin = admin.transpose()?;
    let address = listener.local_addr()?;

    let core_urls = args.edge.core_urls(&args.core);
    let ask_wait = args.edge.ask_wait;
    let config = (args.edge).config(&args.core, &format!("gateway {address}"))?;
    let verifier = jwt.map(|jwt| Verifier::new(jwt, &config.jwt_claim, &client));
    let verifier = verifier.transpose().context("cannot use --jwks")?;
    let settings = serde_json::to_string(&settings(&config, Some(&args.upstream), ask_wait)?)?;
    let pool = Pool::new(&runtime(args.native)?, &settings)?;
    let mut follower = Follower::of_host("gateway", &pool, &client, &core_urls)?;
    if let Some(directory) = &args.state_dir {
        follower.persist_in(directory)?;
    }

    tokio.block_on(async {
        let signal = stop_signal()?;
        if let Some(admin) = &admin {
            tracing::info!(address = %admin.local_addr()?, "serving metrics and readiness");
        }
        writeln!(io::stdout(), "listening on http://{address}")?;
        let gateway = Gateway {
            listener,
            admin,
            pool,
            follower,
            upstream,
            verifier,
        };
        gateway.run(signal).await?;
        Ok(ExitCode::SUCCESS)
    })
}

fn runtime(native: bool) -> Result<Runtime> {
    if native || cfg!(not(feature = "wasmtime")) {
        tracing::info!("running the engine natively");
        return Ok(Runtime::native());
    }
    let runtime = Runtime::new()?;
    if runtime.is_native() {
        tracing::warn!(
            "running the engine natively, since this binary was built without a WebAssembly \
             toolchain; for the sandbox, {REMEDY}"
        );
    }
    Ok(runtime)
}
