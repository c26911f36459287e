//! Metrics, readiness and liveness.

use std::sync::atomic::AtomicU64;

use grantry_host::{Pool, Reason, Status};
use hyper::{Request, StatusCode};
use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        gauge::ConstGauge,
    },
    registry::Registry,
};

use super::reply::{Reply, reply};
use grantry_http_server::RequestBody;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub fn handle(pool: &Pool, request: &Request<RequestBody>) -> Reply {
    let text_reply =
        |status, text: &str| reply(status, "text/plain; charset=utf-8", format!("{text}\n"));
    let unready = |why: Reason| text_reply(StatusCode::SERVICE_UNAVAILABLE, why.explanation());
    // An instance that fails is replaced by one with no snapshot, which is the default status.
    let status = || pool.status().unwrap_or_default();
    match request.uri().path() {
        "/health" => text_reply(StatusCode::OK, "ok"),
        "/ready" => match status() {
            Status { ready: true, .. } => text_reply(StatusCode::OK, "ready"),
            Status { position: None, .. } => unready(Reason::NoSnapshot),
            _ => unready(Reason::StaleSnapshot),
        },
        "/metrics" => {
            let mut text = String::new();
            match encode(&mut text, &metrics(pool, &status())) {
                Ok(()) => reply(StatusCode::OK, OPEN_METRICS, text),
                Err(error) => text_reply(StatusCode::INTERNAL_SERVER_ERROR, &error.to_string()),
            }
        }
        _ => text_reply(StatusCode::NOT_FOUND, "Try /metrics, /ready or /health."),
    }
}

fn metrics(pool: &Pool, status: &Status) -> Registry {
    let (mut registry, totals) = (Registry::with_prefix("grantry_edge"), pool.totals());
    let requests = Family::<_, Counter<u64, AtomicU64>>::default();
    for ((outcome, reason), count) in totals.requests {
        let labels = [("outcome", outcome), ("reason", reason)];
        requests.get_or_create(&labels).inc_by(count);
    }
    registry.register("requests", "Requests by outcome and reason", requests);
    for (name, help, count) in [
        ("messages_refused", "Messages refused", status.refused),
        ("sync_failures", "Failed fetches", totals.sync_failures),
        (
            "decisions_dropped",
            "Decisions never reported",
            totals.dropped_decisions,
        ),
        ("traps", "Instances that were replaced", totals.traps),
    ] {
        registry.register(name, help, ConstCounter::new(count));
    }
    let ready = ConstGauge::new(i64::from(status.ready));
    registry.register("ready", "1 with a snapshot that is not stale", ready);
    if let Some((position, age)) = status.position.zip(status.age) {
        let revision = ConstGauge::new(position.revision);
        registry.register("snapshot_revision", "The revision in force", revision);
        let age = ConstGauge::new(age.as_secs_f64());
        registry.register(
            "snapshot_age_seconds",
            "Seconds since the core confirmed the snapshot",
            age,
        );
    }
    registry
}
