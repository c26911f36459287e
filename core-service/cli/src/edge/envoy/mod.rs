//! `grantry edge envoy`. The configuration is built as data, so a flag's value cannot inject YAML.

mod cluster;
mod config_file;
mod filters;
mod legacy;
mod listener;
mod tls;

use std::{fs, net::SocketAddr, path::PathBuf, process::ExitCode};

use anyhow::{Context, Result, ensure};
use grantry_artifacts::{ENVOY_FILTER, REMEDY};
use grantry_engine::MAX_MESSAGE_BYTES;
use grantry_gateway::Jwks;
use grantry_guard::Identity;
use reqwest::Url;
use serde_json::{Value, json};

use self::{cluster::cluster, config_file::ConfigFile, tls::TlsFlags};
use super::flags::{EdgeFlags, settings, upstream_url};
use crate::{api::shell_words, client::Connection, file, output};

/// The connection limit. Envoy's default is 1,024, and every open event stream takes a connection.
const MAX_CONNECTIONS: u32 = 50_000;

/// Write an Envoy configuration and the WebAssembly filter that it loads
#[derive(clap::Args)]
pub struct Args {
    /// The address that Envoy listens on for agents' requests, such as 127.0.0.1:10000
    #[arg(long, value_name = "ADDR", required_unless_present = "fragment")]
    listen: Option<SocketAddr>,
    /// The tool server's URL. If it has a path, requests are confined to that path
    #[arg(long, value_name = "URL", value_parser = upstream_url, required_unless_present = "fragment")]
    upstream: Option<Url>,
    /// The directory to write envoy.yaml and the filter to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace an envoy.yaml that has been edited, and keep a backup of it
    #[arg(long, conflicts_with = "fragment")]
    force: bool,
    /// Write only the .wasm file, and print the HTTP filters and clusters to add to your own Envoy
    #[arg(long, conflicts_with_all = ["listen", "upstream", "admin", "tls_cert"])]
    fragment: bool,
    /// The address of Envoy's admin interface and stats. It is unauthenticated: keep it on loopback
    #[arg(long, value_name = "ADDR")]
    admin: Option<SocketAddr>,
    #[command(flatten)]
    tls: TlsFlags,
    #[command(flatten)]
    edge: EdgeFlags,
    #[command(flatten)]
    core: Connection,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    let module = ENVOY_FILTER.with_context(|| {
        format!(
            "this binary was built without a WebAssembly toolchain, so it has no Envoy filter; \
             use `grantry gateway`, or {REMEDY}"
        )
    })?;
    ensure!(
        args.fragment
            || args.edge.identity != Identity::Mtls
            || args.tls.verifies_client_certificates(),
        "--identity mtls needs --tls-cert, --tls-key and --client-ca"
    );
    let jwt = args.edge.jwt()?;
    args.core.ca_file.clone_from(&args.tls.ca_file);
    let (cores, mut clusters) = (args.edge.core_urls(&args.core), Vec::new());
    for (index, url) in cores.iter().enumerate() {
        clusters.push(cluster(&filters::core_cluster(index), url, &args.tls)?);
    }
    if let Some(Jwks::Url(url)) = jwt.as_ref().map(|jwt| &jwt.jwks) {
        clusters.push(cluster(filters::JWKS_CLUSTER, url, &args.tls)?);
    }
    if let Some(url) = &args.upstream {
        clusters.push(cluster(listener::UPSTREAM_CLUSTER, url, &args.tls)?);
    }
    let listener_tls = args.tls.downstream()?;
    let out = fs::create_dir_all(&args.out).and_then(|()| args.out.canonicalize());
    let out = out.with_context(|| format!("cannot create the directory {}", args.out.display()))?;
    // Check for edits before minting a token or writing a file, so that a failure changes nothing.
    let yaml = out.join("envoy.yaml");
    let config_file = (!args.fragment).then(|| ConfigFile::open(&yaml, args.force));
    let config_file = config_file.transpose()?;

    let name = args
        .listen
        .map_or("envoy".into(), |at| format!("envoy {at}"));
    let ask_wait = args.edge.ask_wait;
    let guard = args.edge.config(&args.core, &name)?;
    let settings = settings(&guard, args.upstream.as_ref(), ask_wait)?;
    let wasm = out.join("grantry-envoy.wasm");
    file::replace(&wasm, module, file::WORLD_READABLE)?;
    let filters = filters::filters(
        settings,
        args.upstream.as_ref(),
        jwt.as_ref(),
        &cores,
        &wasm,
    )?;

    let (Some(listen), Some(upstream), Some(config_file)) =
        (args.listen, args.upstream, config_file)
    else {
        output::line(&format!(
            "# For requests of up to {}, set the listener's per_connection_buffer_limit_bytes to {}.",
            guard.max_body,
            listener::buffer_limit(&guard)
        ))?;
        let fragment = json!({ "http_filters": filters, "clusters": clusters });
        output::bytes(serde_saphyr::to_string(&fragment)?.as_bytes())?;
        return Ok(ExitCode::SUCCESS);
    };
    let ask_wait = ask_wait.unwrap_or_default();
    let listener = listener::listener(listen, listener_tls, &upstream, guard, ask_wait, filters)?;
    let text = serde_saphyr::to_string(&bootstrap(listener, clusters, args.admin))?;
    config_file.write(&text)?;
    let start = shell_words(&["envoy", "-c", &yaml.to_string_lossy()]).join(" ");
    output::line("Wrote the configuration and the filter. Start the edge with:")?;
    output::line(&format!("  {start}"))?;
    Ok(ExitCode::SUCCESS)
}

fn bootstrap(listener: Value, clusters: Vec<Value>, admin: Option<SocketAddr>) -> Value {
    let limit = json!({
        "name": "envoy.resource_monitors.global_downstream_max_connections",
        "typed_config": {
            "@type": type_url("resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig"),
            "max_active_downstream_connections": MAX_CONNECTIONS,
        },
    });
    let admin = admin.map(|at| json!({ "address": address(at.ip(), at.port()) }));
    // By default Envoy drops a response of over 32 MiB to a filter's HTTP callout.
    let settings = json!({ "http.async_response_buffer_limit": MAX_MESSAGE_BYTES });
    without_nulls(json!({
        "admin": admin,
        "layered_runtime": { "layers": [{ "name": "grantry", "static_layer": settings }] },
        "overload_manager": { "resource_monitors": [limit] },
        "static_resources": { "listeners": [listener], "clusters": clusters },
    }))
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}

fn address(host: impl ToString, port: u16) -> Value {
    json!({ "socket_address": { "address": host.to_string(), "port_value": port } })
}

fn type_url(extension: &str) -> String {
    format!("type.googleapis.com/envoy.extensions.{extension}")
}
