//! Other ways to check a call in Envoy. Each refuses the tool `forbidden` and allows all others to
//! anyone, which is less work than Grantry's.

#[path = "../../../wasm-check/artifacts/build/toolchain.rs"]
mod toolchain;

use std::{env, future::ready, net::SocketAddr, path::PathBuf};

use anyhow::{Context, Result, ensure};
use axum::{
    Router,
    body::{Body, Bytes},
    http::{HeaderMap, HeaderValue, StatusCode, header::CONTENT_TYPE},
};
use http_body_util::{BodyExt, Full};
use serde_json::{Value, json};

use self::toolchain::{TARGET, Toolchain};
use crate::servers::{contains_text, serve};

pub const FORBIDDEN: &str = "forbidden";
const CLUSTER: &str = "authorization";

/// What takes the place of Grantry's filter in the generated configuration.
#[derive(Default)]
pub struct Filters {
    pub http_filters: Vec<Value>,
    pub cluster: Option<Value>,
}

fn filter(name: &str, message: &str, mut config: Value) -> Value {
    config["@type"] =
        format!("type.googleapis.com/envoy.extensions.filters.http.{name}.v3.{message}").into();
    json!({ "name": format!("envoy.filters.http.{name}"), "typed_config": config })
}

/// Builds filter/ as Grantry's own filter is built.
pub fn minimal_wasm() -> Result<Filters> {
    let target = env::var_os("CARGO_TARGET_DIR").context("scripts/bench sets CARGO_TARGET_DIR")?;
    let target = PathBuf::from(target).join("wasm");
    let status = Toolchain::find()?
        .cargo_build()
        .args([
            "--quiet",
            "--locked",
            "--profile",
            "wasm",
            "-p",
            "minimal-filter",
        ])
        .arg("--target-dir")
        .arg(&target)
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .status()?;
    ensure!(status.success(), "the minimal filter did not build");
    let file = target.join(TARGET).join("wasm/minimal_filter.wasm");
    let config = json!({
        "allow_on_headers_stop_iteration": true,
        "vm_config": { "runtime": "envoy.wasm.runtime.v8", "code": { "local": { "filename": file } } },
    });
    Ok(Filters {
        http_filters: vec![filter("wasm", "Wasm", json!({ "config": config }))],
        cluster: None,
    })
}

/// Envoy's own MCP parser, and one RBAC rule on the name that it finds.
pub fn native_mcp() -> Filters {
    let named = json!({ "sourced_metadata": { "metadata_matcher": {
        "filter": "envoy.filters.http.mcp",
        "path": [{ "key": "params" }, { "key": "name" }],
        "value": { "string_match": { "exact": FORBIDDEN } },
    } } });
    let policy = json!({ "permissions": [named], "principals": [{ "any": true }] });
    let rules = json!({ "action": "DENY", "policies": { "one": policy } });
    Filters {
        http_filters: vec![
            filter("mcp", "Mcp", json!({})),
            filter("rbac", "RBAC", json!({ "rules": rules })),
        ],
        cluster: None,
    }
}

pub fn ext_authz_over_http() -> Result<Filters> {
    let check = async |call: Bytes| match contains_text(&call, FORBIDDEN) {
        true => StatusCode::FORBIDDEN,
        false => StatusCode::OK,
    };
    let address = serve(Router::new().fallback(check))?;
    let uri = json!({ "uri": format!("http://{address}"), "cluster": CLUSTER, "timeout": "10s" });
    let config = json!({ "http_service": { "server_uri": uri } });
    Ok(ext_authz(
        config,
        address,
        json!({ "http_protocol_options": {} }),
    ))
}

pub fn ext_authz_over_grpc() -> Result<Filters> {
    // A frame's five bytes and a CheckResponse, with no status or with PERMISSION_DENIED.
    const ALLOWED: &[u8] = &[0, 0, 0, 0, 0];
    const DENIED: &[u8] = &[0, 0, 0, 0, 4, 0x0A, 2, 0x08, 7];
    let check = async |call: Bytes| {
        let frame = if contains_text(&call, FORBIDDEN) {
            DENIED
        } else {
            ALLOWED
        };
        let mut trailers = HeaderMap::new();
        trailers.insert("grpc-status", HeaderValue::from_static("0"));
        let body = Full::new(Bytes::from_static(frame)).with_trailers(ready(Some(Ok(trailers))));
        ([(CONTENT_TYPE, "application/grpc")], Body::new(body))
    };
    let address = serve(Router::new().fallback(check))?;
    let service = json!({ "envoy_grpc": { "cluster_name": CLUSTER }, "timeout": "10s" });
    let config = json!({ "grpc_service": service });
    Ok(ext_authz(
        config,
        address,
        json!({ "http2_protocol_options": {} }),
    ))
}

fn ext_authz(mut config: Value, service: SocketAddr, protocol: Value) -> Filters {
    const OPTIONS: &str = "envoy.extensions.upstreams.http.v3.HttpProtocolOptions";
    config["with_request_body"] = json!({ "max_request_bytes": 8192, "pack_as_bytes": true });
    let address =
        json!({ "socket_address": { "address": service.ip(), "port_value": service.port() } });
    Filters {
        http_filters: vec![filter("ext_authz", "ExtAuthz", config)],
        cluster: Some(json!({
            "name": CLUSTER,
            "typed_extension_protocol_options": { OPTIONS: {
                "@type": format!("type.googleapis.com/{OPTIONS}"),
                "explicit_http_config": protocol,
            } },
            "load_assignment": {
                "cluster_name": CLUSTER,
                "endpoints": [{ "lb_endpoints": [{ "endpoint": { "address": address } }] }],
            },
        })),
    }
}
