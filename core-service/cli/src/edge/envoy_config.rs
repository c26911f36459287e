//! Envoy's configuration, built as data so that no flag's text can become structure.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use grantry_guard::Config;
use reqwest::Url;
use serde_json::{Value, json};
use url::{Host, Position};

const CORE_CLUSTER: &str = "grantry_core";
const UPSTREAM_CLUSTER: &str = "upstream";

/// Room above the guard's own limit, so that the guard is the one to refuse, and says why.
const BUFFER_HEADROOM: usize = 1 << 20;

pub struct Plan<'a> {
    pub listen: SocketAddr,
    pub admin: Option<SocketAddr>,
    pub upstream: &'a Url,
    pub core: &'a Url,
    /// The filter's absolute path.
    pub filter: &'a str,
    pub guard: Config,
}

impl Plan<'_> {
    pub fn bootstrap(&self) -> Result<Value> {
        let listener = json!({
            "name": "grantry",
            "address": address(&self.listen.ip().to_string(), self.listen.port()),
            "per_connection_buffer_limit_bytes": self.guard.max_body.0 + BUFFER_HEADROOM,
            "filter_chains": [{ "filters": [self.connection_manager()?] }],
        });
        let clusters = [
            cluster(UPSTREAM_CLUSTER, self.upstream)?,
            cluster(CORE_CLUSTER, self.core)?,
        ];
        let resources = json!({ "listeners": [listener], "clusters": clusters });
        Ok(match self.admin {
            Some(admin) => json!({
                "admin": { "address": address(&admin.ip().to_string(), admin.port()) },
                "static_resources": resources,
            }),
            None => json!({ "static_resources": resources }),
        })
    }

    fn connection_manager(&self) -> Result<Value> {
        let route = json!({
            "match": { "prefix": "/" },
            "route": {
                "cluster": UPSTREAM_CLUSTER,
                // MCP servers check Host against DNS rebinding.
                "host_rewrite_literal": authority(self.upstream),
                // An event stream has no end, and may be silent for hours.
                "timeout": "0s",
            },
        });
        Ok(json!({
            "name": "envoy.filters.network.http_connection_manager",
            "typed_config": {
                "@type": type_url("filters.network.http_connection_manager.v3.HttpConnectionManager"),
                "stat_prefix": "grantry",
                // Envoy then treats callers as external, and drops their x-envoy-* instructions.
                "use_remote_address": true,
                "request_headers_timeout": "10s",
                "stream_idle_timeout": "0s",
                "route_config": {
                    "virtual_hosts": [{ "name": "tools", "domains": ["*"], "routes": [route] }],
                },
                "http_filters": [self.wasm_filter()?, {
                    "name": "envoy.filters.http.router",
                    "typed_config": { "@type": type_url("filters.http.router.v3.Router") },
                }],
            },
        }))
    }

    fn wasm_filter(&self) -> Result<Value> {
        let mut settings = serde_json::to_value(&self.guard)?;
        let core = json!({
            "cluster": CORE_CLUSTER,
            "authority": authority(self.core),
            "path": self.core.path().trim_end_matches('/'),
        });
        let fields = settings.as_object_mut();
        (fields.context("the settings are not an object")?).insert("core".into(), core);
        Ok(json!({
            "name": "envoy.filters.http.wasm",
            "typed_config": {
                "@type": type_url("filters.http.wasm.v3.Wasm"),
                "config": {
                    "name": "grantry",
                    // A failed filter answers 503 until it has been started anew.
                    "failure_policy": "FAIL_RELOAD",
                    // Without this the headers would reach the upstream before the decision.
                    "allow_on_headers_stop_iteration": true,
                    "vm_config": {
                        "runtime": "envoy.wasm.runtime.v8",
                        "code": { "local": { "filename": self.filter } },
                    },
                    "configuration": {
                        "@type": "type.googleapis.com/google.protobuf.StringValue",
                        "value": settings.to_string(),
                    },
                },
            },
        }))
    }
}

fn cluster(name: &str, url: &Url) -> Result<Value> {
    anyhow::ensure!(
        url.scheme() == "http",
        "{url}: Envoy edges reach http:// addresses only"
    );
    let (discovery, host) = match url.host().context("the URL has no host")? {
        Host::Domain(domain) => ("STRICT_DNS", domain.to_owned()),
        Host::Ipv4(ip) => ("STATIC", ip.to_string()),
        Host::Ipv6(ip) => ("STATIC", ip.to_string()),
    };
    let port = url.port_or_known_default().context("the URL has no port")?;
    Ok(json!({
        "name": name,
        "type": discovery,
        "dns_lookup_family": "V4_PREFERRED",
        "connect_timeout": "5s",
        "load_assignment": {
            "cluster_name": name,
            "endpoints": [{ "lb_endpoints": [{ "endpoint": { "address": address(&host, port) } }] }],
        },
    }))
}

fn address(host: &str, port: u16) -> Value {
    json!({ "socket_address": { "address": host, "port_value": port } })
}

fn authority(url: &Url) -> &str {
    &url[Position::BeforeHost..Position::AfterPort]
}

fn type_url(extension: &str) -> String {
    format!("type.googleapis.com/envoy.extensions.{extension}")
}
