//! Builds the Envoy cluster for a URL.

use anyhow::{Context, Result};
use reqwest::Url;
use serde_json::{Value, json};
use url::{Host, Position};

use super::{MAX_CONNECTIONS, address, tls::TlsFlags, without_nulls};

pub fn cluster(name: &str, url: &Url, tls: &TlsFlags) -> Result<Value> {
    let (host, is_domain) = match url.host().context("the URL has no host")? {
        Host::Domain(domain) => (domain.to_owned(), true),
        Host::Ipv4(ip) => (ip.to_string(), false),
        Host::Ipv6(ip) => (ip.to_string(), false),
    };
    let port = url.port_or_known_default().context("the URL has no port")?;
    let transport = (url.scheme() == "https").then(|| tls.upstream(&host, is_domain));
    let limits = json!({
        "max_connections": MAX_CONNECTIONS,
        "max_requests": MAX_CONNECTIONS,
        "max_pending_requests": MAX_CONNECTIONS,
    });
    Ok(without_nulls(json!({
        "name": name,
        // LOGICAL_DNS uses a single address even if the name resolves to several, which keeps an
        // MCP session on one server.
        "type": if is_domain { "LOGICAL_DNS" } else { "STATIC" },
        "dns_lookup_family": is_domain.then_some("V4_PREFERRED"),
        "connect_timeout": "5s",
        "circuit_breakers": { "thresholds": [limits] },
        "upstream_connection_options": { "tcp_keepalive": { "keepalive_time": 60 } },
        "transport_socket": transport.transpose()?,
        "load_assignment": {
            "cluster_name": name,
            "endpoints": [{ "lb_endpoints": [{ "endpoint": { "address": address(&host, port) } }] }],
        },
    })))
}

pub fn authority(url: &Url) -> &str {
    &url[Position::BeforeHost..Position::AfterPort]
}
