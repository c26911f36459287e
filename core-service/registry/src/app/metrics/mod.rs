//! `GET /metrics`, in the OpenMetrics text format that Prometheus reads.

mod requests;
mod tenants;

use anyhow::Context;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use grantry_api::monitoring::METRICS;
use grantry_store::cache::Cache;
use grantry_store::{TenantId, with_query_timeout};
use http::header::CONTENT_TYPE;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use sqlx::PgPool;

pub use self::requests::RequestMetrics;
use crate::access::gate::{self, Caller, Gate};
use crate::wire::{ApiResult, Routes};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// State for the all-tenant metrics, which a scraper reads with `INTERNAL_SECRET`.
#[derive(Clone)]
pub struct MetricsState {
    pub gate: Gate,
    pub pool: PgPool,
    pub cache: Cache,
    pub request_metrics: RequestMetrics,
}

/// The metrics route. It has its own auth layers, since `INTERNAL_SECRET` belongs to no tenant.
pub fn routes(state: MetricsState) -> Routes {
    let require_auth = middleware::from_fn_with_state(state.gate.clone(), gate::require_auth);
    Routes::new().route(METRICS, metrics).wrap(|router| {
        router
            .route_layer(require_auth)
            .route_layer(middleware::from_fn_with_state(state, serve_all_tenants))
    })
}

async fn metrics(caller: Caller) -> ApiResult<Response> {
    let db = caller.db();
    let counts = db.read().await?.sql(tenants::COUNTS).all().await?;
    let mut registry = Registry::default();
    tenants::register(&mut registry, counts, db.cache());
    encode_response(&registry)
}

/// Middleware that answers a scrape with `INTERNAL_SECRET`, and passes any other request on.
async fn serve_all_tenants(
    State(state): State<MetricsState>,
    request: Request,
    next: Next,
) -> ApiResult<Response> {
    if !request.method().is_safe() || !state.gate.has_internal_secret(request.headers()) {
        return Ok(next.run(request).await);
    }
    let mut registry = Registry::default();
    let every_tenant = sqlx::query_as(tenants::COUNTS).bind(None::<TenantId>);
    let counts = with_query_timeout(every_tenant.fetch_all(&state.pool)).await;
    let flag = |up: bool| ConstGauge::new(i64::from(up));
    registry.register(
        "grantry_database_up",
        "Whether Postgres answered this scrape",
        flag(counts.is_ok()),
    );
    // The process's own series matter most during an outage.
    match counts {
        Ok(counts) => tenants::register(&mut registry, counts, &state.cache),
        Err(cause) => tracing::warn!(%cause, "cannot count the tenants' agents and grants"),
    }
    if let Some(connected) = state.cache.is_connected() {
        let help = "Whether the cache is in use";
        registry.register("grantry_redis_up", help, flag(connected));
    }
    state.request_metrics.register(&mut registry);
    encode_response(&registry)
}

fn encode_response(registry: &Registry) -> ApiResult<Response> {
    let mut text = String::new();
    encode(&mut text, registry).context("cannot encode the metrics")?;
    Ok(([(CONTENT_TYPE, OPEN_METRICS)], text).into_response())
}
