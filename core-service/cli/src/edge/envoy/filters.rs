//! The HTTP filters that make an Envoy an edge.

use std::path::Path;

use anyhow::Result;
use grantry_gateway::{Jwks, Jwt};
use reqwest::Url;
use serde_json::{Map, Value, json};

use super::cluster::authority;
use super::tls::data_source;
use super::{type_url, without_nulls};

pub const JWKS_CLUSTER: &str = "grantry_jwks";

/// The name of the cluster for one core address. Each address has its own, so that the filter
/// controls failover.
pub fn core_cluster(index: usize) -> String {
    match index {
        0 => "grantry_core".to_owned(),
        _ => format!("grantry_core_{}", index + 1),
    }
}

/// The HTTP filters that go before the router. `upstream` is `None` for `--fragment`.
pub fn filters(
    settings: Map<String, Value>,
    upstream: Option<&Url>,
    jwt: Option<&Jwt>,
    cores: &[Url],
    wasm: &Path,
) -> Result<Vec<Value>> {
    let filters = [
        jwt.map(jwt_filter),
        Some(wasm_filter(settings, upstream, cores, wasm)?),
    ];
    Ok(filters.into_iter().flatten().collect())
}

fn wasm_filter(
    mut settings: Map<String, Value>,
    upstream: Option<&Url>,
    cores: &[Url],
    wasm: &Path,
) -> Result<Value> {
    if upstream.is_some() {
        // The generated cluster speaks HTTP/1.1, and drops trailers.
        settings.insert("upstream_trailers".into(), false.into());
    }
    let cores = cores.iter().enumerate().map(|(index, url)| {
        json!({
            "cluster": core_cluster(index),
            "authority": authority(url),
            "path": url.path().trim_end_matches('/'),
        })
    });
    settings.insert("cores".into(), cores.collect());
    Ok(json!({
        "name": "envoy.filters.http.wasm",
        "typed_config": {
            "@type": type_url("filters.http.wasm.v3.Wasm"),
            "config": {
                "name": "grantry",
                // A failed filter answers 503 until it has been reloaded.
                "failure_policy": "FAIL_RELOAD",
                // Without this, pausing on the headers would keep the body from reaching the
                // filter.
                "allow_on_headers_stop_iteration": true,
                "vm_config": {
                    "runtime": "envoy.wasm.runtime.v8",
                    "code": { "local": data_source(wasm)? },
                    // The instance name that identifies this process to `grantry edge stop`.
                    "environment_variables": { "host_env_keys": ["GRANTRY_INSTANCE"] },
                },
                "configuration": {
                    "@type": "type.googleapis.com/google.protobuf.StringValue",
                    "value": Value::Object(settings).to_string(),
                },
            },
        },
    }))
}

/// The `jwt_authn` filter, which verifies but never rejects. A request with a bad token, or none,
/// continues without a payload, and the guard refuses it with its own error unless its path is
/// public.
fn jwt_filter(jwt: &Jwt) -> Value {
    let (local, remote) = match &jwt.jwks {
        Jwks::Inline(keys) => (Some(json!({ "inline_string": keys })), None),
        Jwks::Url(url) => {
            let uri = json!({ "uri": url.as_str(), "cluster": JWKS_CLUSTER, "timeout": "5s" });
            let remote = json!({ "http_uri": uri, "cache_duration": "300s", "async_fetch": {} });
            (None, Some(remote))
        }
    };
    let provider = without_nulls(json!({
        "issuer": jwt.issuer,
        "audiences": [jwt.audience],
        "require_expiration": true,
        // Envoy treats zero as unset, and then allows 60 seconds.
        "clock_skew_seconds": 1,
        "local_jwks": local,
        "remote_jwks": remote,
        "from_headers": [{ "name": "Authorization", "value_prefix": "Bearer " }],
        "forward": true,
        "payload_in_metadata": "grantry",
        "jwt_cache_config": {},
    }));
    let rule = json!({ "match": { "prefix": "/" }, "requires": { "allow_missing_or_failed": {} } });
    json!({
        "name": "envoy.filters.http.jwt_authn",
        "typed_config": {
            "@type": type_url("filters.http.jwt_authn.v3.JwtAuthentication"),
            "providers": { "grantry": provider },
            "rules": [rule],
        },
    })
}
