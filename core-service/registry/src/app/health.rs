//! `GET /health` and `GET /ready`.

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use grantry_api::Bare;
use grantry_api::monitoring::{HEALTH, Health, READY};
use grantry_store::with_query_timeout;
use http::StatusCode;
use sqlx::PgPool;

use crate::wire::{ApiResult, Routes};

pub fn routes(pool: PgPool) -> Routes {
    Routes::new()
        .route(HEALTH, health)
        .route(READY, ready)
        .with_state(pool)
}

async fn health(_: State<PgPool>) -> ApiResult<Bare<Health>> {
    Ok(Bare(report("ok")))
}

async fn ready(State(pool): State<PgPool>) -> ApiResult<Response> {
    let (status, health) = match with_query_timeout(sqlx::query("select 1").execute(&pool)).await {
        Ok(_) => (StatusCode::OK, report("ready")),
        Err(cause) => {
            tracing::warn!(%cause, "not ready: the database is unavailable");
            (StatusCode::SERVICE_UNAVAILABLE, report("unavailable"))
        }
    };
    Ok((status, Json(health)).into_response())
}

fn report(status: &str) -> Health {
    Health {
        status: status.into(),
        version: env!("CARGO_PKG_VERSION").into(),
    }
}
