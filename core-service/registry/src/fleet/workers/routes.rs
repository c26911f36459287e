//! `GET /edges` and `DELETE /edges/{worker}`.

use axum::extract::FromRequestParts;
use grantry_api::edges::{FORGET_WORKER, LIST_WORKERS, STOP_WORKERS, Worker, WorkerId};
use grantry_api::input::Field;
use grantry_api::{Nothing, Page, Paging, Reply};
use grantry_store::{Event, Touched};
use http::request::Parts;
use sqlx::AssertSqlSafe;

use super::{LIVE_WORKERS, stop};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiError, ApiResult, Params, Routes, path_parameter};

pub fn routes() -> Routes {
    Routes::new()
        .route(LIST_WORKERS, list_workers)
        .route(FORGET_WORKER, forget_worker)
        .route(STOP_WORKERS, stop::stop_workers)
}

async fn list_workers(
    caller: Caller,
    Params(paging): Params<Paging>,
) -> ApiResult<Reply<Page<Worker>>> {
    let query = format!("select * from {LIVE_WORKERS}");
    let page = load_page(paging, caller.db(), &query, "first_seen desc, id", |all| {
        all
    });
    Ok(Reply::read(page.await?))
}

async fn forget_worker(
    caller: Caller,
    PathWorker(WorkerId(id)): PathWorker,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let find = change.sql(AssertSqlSafe(format!(
        "select * from {LIVE_WORKERS} where id = $2"
    )));
    let worker: Worker = find.bind(&id).optional().await?.ok_or_else(not_found)?;
    let delete = change.sql("delete from edge_workers where tenant_id = $1 and id = $2");
    delete.bind(&id).run().await?;
    let tenant = change.tenant().0;
    let event = Event::new("edge_worker_forgotten", "tenant", tenant, Touched::Nothing);
    let revision = change.commit(event.before(&worker)).await?;
    Ok(Reply::written(Nothing, revision))
}

fn not_found() -> ApiError {
    ApiError::NotFound("No live worker has that id; GET /edges lists them.".into())
}

/// Extracts the `{worker}` path parameter.
struct PathWorker(WorkerId);

impl<S: Sync> FromRequestParts<S> for PathWorker {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        let text = path_parameter(parts, "worker").await?;
        WorkerId::parse_text(text)
            .map(Self)
            .map_err(|_| not_found())
    }
}
