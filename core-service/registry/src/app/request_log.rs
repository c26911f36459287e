//! Middleware that assigns a request id, writes the access log and records request metrics.

use std::net::{IpAddr, SocketAddr};
use std::time::Instant;

use axum::extract::{ConnectInfo, MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::{HeaderMap, HeaderValue};
use tracing::{Instrument, Span, field};
use uuid::Uuid;

use super::metrics::RequestMetrics;
use crate::access::gate::without_prefix;

/// The `tracing` target. Log filters refer to it, so it must not change if the module moves.
const TARGET: &str = "grantry_registry::request_log";
const REQUEST_ID: &str = "x-request-id";
const MAX_ID_LENGTH: usize = 128;
/// The method labels. Any other method counts as `OTHER`, which bounds the metrics' cardinality.
const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
const PROBES: [&str; 3] = ["/health", "/ready", "/metrics"];
/// The status that nginx logs when the client disconnects first.
const CLIENT_CLOSED_REQUEST: u16 = 499;

pub async fn log_request(
    State(request_metrics): State<RequestMetrics>,
    request: Request,
    next: Next,
) -> Response {
    let id = client_request_id(request.headers())
        .map_or_else(|| Uuid::new_v4().to_string(), str::to_owned);
    // At the error level, the span is enabled whenever any of its events is.
    let span = tracing::error_span!(
        target: TARGET,
        "request",
        request_id = id,
        tenant_id = field::Empty,
        actor = field::Empty
    );
    let mut entry = AccessLogEntry::begin(&request, span.clone(), request_metrics);
    let mut response = next.run(request).instrument(span).await;
    entry.status = response.status().as_u16();
    if let Ok(id) = HeaderValue::try_from(id) {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    response
}

fn client_request_id(headers: &HeaderMap) -> Option<&str> {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.:/+=".contains(&byte);
    let id = headers.get(REQUEST_ID)?.to_str().ok()?;
    ((1..=MAX_ID_LENGTH).contains(&id.len()) && id.bytes().all(plain)).then_some(id)
}

/// An access log line, written on drop so that a cancelled request has one too. It holds the
/// matched route and never the path or the query, where a user may have pasted a secret.
struct AccessLogEntry {
    span: Span,
    request_metrics: RequestMetrics,
    method: &'static str,
    route: String,
    ip: Option<IpAddr>,
    /// Whether the request is a probe or a snapshot poll, whose success is logged at debug level.
    routine: bool,
    started: Instant,
    status: u16,
}

impl AccessLogEntry {
    fn begin(request: &Request, span: Span, request_metrics: RequestMetrics) -> Self {
        let matched = request.extensions().get::<MatchedPath>();
        let route = matched.map_or("unmatched", |path| without_prefix(path.as_str()));
        let query = request.uri().query().unwrap_or_default();
        let polls = route == "/snapshot" && query.split('&').any(|pair| pair.starts_with("since="));
        let peer = request.extensions().get::<ConnectInfo<SocketAddr>>();
        let method = METHODS.into_iter().find(|name| request.method() == name);
        Self {
            span,
            request_metrics,
            method: method.unwrap_or("OTHER"),
            route: route.into(),
            ip: peer.map(|peer| peer.ip().to_canonical()),
            routine: polls || PROBES.contains(&route),
            started: Instant::now(),
            status: CLIENT_CLOSED_REQUEST,
        }
    }
}

impl Drop for AccessLogEntry {
    fn drop(&mut self) {
        let (method, route, status) = (self.method, self.route.as_str(), self.status);
        let elapsed = self.started.elapsed();
        self.request_metrics.record(method, route, status, elapsed);
        let duration_ms = elapsed.as_micros() as f64 / 1000.0;
        let ip = self.ip.map(field::display);
        let _entered = self.span.enter();
        if self.routine && (status < 400 || status == CLIENT_CLOSED_REQUEST) {
            tracing::debug!(target: TARGET, method, route, status, duration_ms, ip, "request");
        } else {
            tracing::info!(target: TARGET, method, route, status, duration_ms, ip, "request");
        }
    }
}
