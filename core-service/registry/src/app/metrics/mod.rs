//! `GET /metrics`, in the OpenMetrics text format that Prometheus reads.

mod tenants;
mod traffic;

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

pub use self::traffic::Traffic;
use crate::access::gate::{self, Caller, Gate};
use crate::wire::{ApiResult, Routes};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// State for the all-tenant metrics, which a scraper reads with `INTERNAL_SECRET`.
#[derive(Clone)]
pub struct Overview {
    pub gate: Gate,
    pub pool: PgPool,
    pub cache: Cache,
    pub traffic: Traffic,
}

/// The metrics route. It has its own auth layers, since `INTERNAL_SECRET` belongs to no tenant.
pub fn routes(overview: Overview) -> Routes {
    let admit = middleware::from_fn_with_state(overview.gate.clone(), gate::admit);
    Routes::new().route(METRICS, metrics).wrap(|router| {
        router
            .route_layer(admit)
            .route_layer(middleware::from_fn_with_state(overview, serve_overview))
    })
}

async fn metrics(caller: Caller) -> ApiResult<Response> {
    let db = caller.db();
    let census = db.read().await?.sql(tenants::CENSUS).all().await?;
    let mut registry = Registry::default();
    tenants::register(&mut registry, census, db.cache());
    exposition(&registry)
}

async fn serve_overview(
    State(overview): State<Overview>,
    request: Request,
    next: Next,
) -> ApiResult<Response> {
    if !request.method().is_safe() || !overview.gate.bears_internal_secret(request.headers()) {
        return Ok(next.run(request).await);
    }
    let mut registry = Registry::default();
    let every_tenant = sqlx::query_as(tenants::CENSUS).bind(None::<TenantId>);
    let census = with_query_timeout(every_tenant.fetch_all(&overview.pool)).await;
    let flag = |up: bool| ConstGauge::new(i64::from(up));
    registry.register(
        "grantry_database_up",
        "Whether Postgres answered this scrape",
        flag(census.is_ok()),
    );
    // The process's own series matter most during an outage.
    match census {
        Ok(census) => tenants::register(&mut registry, census, &overview.cache),
        Err(cause) => tracing::warn!(%cause, "cannot count the tenants' agents and grants"),
    }
    if let Some(connected) = overview.cache.is_connected() {
        let help = "Whether the cache is in use";
        registry.register("grantry_redis_up", help, flag(connected));
    }
    overview.traffic.register(&mut registry);
    exposition(&registry)
}

fn exposition(registry: &Registry) -> ApiResult<Response> {
    let mut text = String::new();
    encode(&mut text, registry).context("cannot encode the metrics")?;
    Ok(([(CONTENT_TYPE, OPEN_METRICS)], text).into_response())
}
