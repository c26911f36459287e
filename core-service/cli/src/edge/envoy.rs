//! `grantry edge envoy`.

use std::{fs, net::SocketAddr, path::PathBuf, process::ExitCode};

use anyhow::{Context, Result};
use reqwest::Url;

use super::{envoy_config::Plan, flags::EdgeFlags};
use crate::{
    client::{Connection, http_url},
    file,
};

/// Write an Envoy configuration and the WebAssembly filter that it loads
#[derive(clap::Args)]
pub struct Args {
    /// Where Envoy accepts agents' requests, such as 127.0.0.1:10000
    #[arg(long, value_name = "ADDR")]
    listen: SocketAddr,
    /// The tool server. A request keeps its own path
    #[arg(long, value_name = "URL", value_parser = http_url)]
    upstream: Url,
    /// Where to write envoy.yaml and the filter
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Serve Envoy's admin interface, with its stats, here. It has no password: keep it on loopback
    #[arg(long, value_name = "ADDR")]
    admin: Option<SocketAddr>,
    #[command(flatten)]
    edge: EdgeFlags,
    #[command(flatten)]
    core: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let out = fs::create_dir_all(&args.out).and_then(|()| args.out.canonicalize());
    let out = out.with_context(|| format!("cannot make the directory {}", args.out.display()))?;
    let (filter, yaml) = (out.join("grantry-envoy.wasm"), out.join("envoy.yaml"));
    let plan = Plan {
        listen: args.listen,
        admin: args.admin,
        upstream: &args.upstream,
        core: &args.core.url,
        filter: filter
            .to_str()
            .context("the directory's path is not UTF-8")?,
        guard: (args.edge).config(&args.core, &format!("envoy {}", args.listen))?,
    };
    let text = serde_saphyr::to_string(&plan.bootstrap()?)?;
    file::replace(
        &filter,
        grantry_artifacts::ENVOY_FILTER,
        file::WORLD_READABLE,
    )?;
    // It holds the edge token.
    file::replace(&yaml, text.as_bytes(), file::OWNER_ONLY)?;
    println!("Wrote the configuration and the filter. Start the edge with:");
    println!("  envoy -c {}", yaml.display());
    Ok(ExitCode::SUCCESS)
}
