//! The Envoy listener for agents' requests, with its route, timeouts and limits.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use grantry_engine::{Edge, Timestamp};
use grantry_guard::{AskWait, Config, Guard, Head, Refusal};
use reqwest::Url;
use serde_json::{Value, json};

use super::{address, cluster::authority, type_url, without_nulls};

pub const UPSTREAM_CLUSTER: &str = "upstream";

/// Headroom above `max_body`, so that the guard, not Envoy, refuses a large body and says why.
const BUFFER_HEADROOM: usize = 1 << 20;

/// How long a client has to send a request.
const REQUEST_SECONDS: u64 = 60;

/// The buffer limit that Envoy needs for a request. Responses are streamed, and need no buffer.
pub fn buffer_limit(guard: &Config) -> usize {
    guard.max_body.0 + BUFFER_HEADROOM
}

pub fn listener(
    listen: SocketAddr,
    tls: Option<Value>,
    upstream: &Url,
    guard: Config,
    AskWait(ask_wait): AskWait,
    mut filters: Vec<Value>,
) -> Result<Value> {
    let buffer_limit = buffer_limit(&guard);
    filters.push(json!({
        "name": "envoy.filters.http.router",
        "typed_config": { "@type": type_url("filters.http.router.v3.Router") },
    }));
    let route = json!({
        "match": { "prefix": "/" },
        "route": {
            "cluster": UPSTREAM_CLUSTER,
            // MCP servers validate the Host header to prevent DNS rebinding.
            "host_rewrite_literal": authority(upstream),
            // No timeout: an SSE stream stays open, and may be idle for hours.
            "timeout": "0s",
        },
    });
    let manager = json!({
        "name": "envoy.filters.network.http_connection_manager",
        "typed_config": {
            "@type": type_url("filters.network.http_connection_manager.v3.HttpConnectionManager"),
            "stat_prefix": "grantry",
            // Envoy then treats callers as external, and drops their x-envoy-* headers.
            "use_remote_address": true,
            // The same limit as in the gateway, Node and workerd.
            "max_request_headers_kb": 64,
            // These two timeouts cover receiving the request, not the response.
            "request_headers_timeout": "10s",
            // It keeps running while a request with trailers or with no body is held for approval.
            "request_timeout": format!("{}s", REQUEST_SECONDS + ask_wait.as_secs()),
            "stream_idle_timeout": "0s",
            "common_http_protocol_options": { "idle_timeout": "300s" },
            // Over HTTP/2 a stream's window is also its buffer limit.
            "http2_protocol_options": {
                "max_concurrent_streams": 100,
                "initial_stream_window_size": buffer_limit,
            },
            "local_reply_config": { "mappers": refusal_mappers(guard)? },
            "route_config": {
                "virtual_hosts": [{ "name": "tools", "domains": ["*"], "routes": [route] }],
            },
            "http_filters": filters,
        },
    });
    let chain = without_nulls(json!({ "transport_socket": tls, "filters": [manager] }));
    Ok(json!({
        "name": "grantry",
        "address": address(listen.ip(), listen.port()),
        "per_connection_buffer_limit_bytes": buffer_limit,
        // Streams have no idle timeout, so TCP keepalive is what detects a dead client.
        "tcp_keepalive": { "keepalive_time": 60 },
        "filter_chains": [chain],
    }))
}

/// Local reply mappers that return the guard's error for the requests that Envoy rejects before the
/// filter runs: an upgrade, and a body that exceeds both `max_body` and the buffer in one read.
fn refusal_mappers(config: Config) -> Result<[Value; 2]> {
    let head = Head {
        method: "CONNECT",
        path: "",
        headers: &[],
        subject: None,
    };
    let edge = Edge::new(config.edge()?);
    let mut guard = Guard::new(config)?;
    let upgrade = guard.check_head(&edge, &head, Timestamp(0)).err();
    let upgrade = upgrade.context("the guard does not refuse upgrades")?;
    let too_large = guard.check_size(&edge, usize::MAX).err();
    let too_large = too_large.context("the guard has no body size limit")?;

    let header = |matcher: Value| json!({ "header_filter": { "header": matcher } });
    let upgrades = [
        header(json!({ "name": "upgrade", "present_match": true })),
        header(json!({ "name": ":method", "string_match": { "exact": "CONNECT" } })),
    ];
    let overflow = json!({
        "name": "envoy.access_loggers.extension_filters.cel",
        "typed_config": {
            "@type": type_url("access_loggers.filters.cel.v3.ExpressionFilter"),
            "expression": "response.code_details == 'request_payload_too_large'",
        },
    });
    Ok([
        mapper(json!({ "or_filter": { "filters": upgrades } }), &upgrade),
        mapper(json!({ "extension_filter": overflow }), &too_large),
    ])
}

fn mapper(filter: Value, refusal: &Refusal) -> Value {
    json!({
        "filter": filter,
        "status_code": refusal.status,
        "headers_to_add": [{
            "header": { "key": "x-grantry-reason", "value": refusal.reason },
            "append_action": "OVERWRITE_IF_EXISTS_OR_ADD",
        }],
        "body_format_override": {
            "content_type": "application/json",
            "text_format_source": { "inline_string": refusal.body },
        },
    })
}
