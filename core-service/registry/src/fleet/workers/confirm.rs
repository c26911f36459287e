//! Middleware for `?wait=edges`, which every write and `GET /edges` accept.

use std::time::Duration;

use anyhow::Context;
use axum::body::{Body, to_bytes};
use axum::extract::{MatchedPath, Request};
use axum::middleware::Next;
use axum::response::Response;
use grantry_api::edges::{Confirmation, Wait, Worker};
use grantry_api::json::read_reply;
use grantry_store::{Db, PoolKind};
use http::Method;
use http::header::CONTENT_LENGTH;
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;
use tokio::time::{Instant, sleep, sleep_until};

use super::LIVE_WORKERS;
use crate::access::gate::{Caller, without_prefix};
use crate::policy::snapshot::Head;
use crate::wire::{ApiError, ApiResult, Params};

const CONFIRMATION_TIMEOUT: Duration = Duration::from_secs(5);
/// How long after a new epoch begins every reachable worker has polled again, given that an edge
/// backs off for at most 5 s. Until then, a database that lost commits may not list them all.
const RECONNECT_TIME: Duration = Duration::from_secs(6);
const MIN_POLL_INTERVAL: Duration = Duration::from_millis(2);
/// SQL that is true if a worker has confirmed revision `$2`.
const HAS_CONFIRMED: &str = "(lag is not null and revision >= $2)";
const COMMITS_MAY_BE_LOST: &str = "The database was restarted, replaced or restored while this \
    request ran, so the change may have been lost. Check it, and repeat it if necessary.";

/// Delays a reply until the workers have confirmed its revision, and adds `meta.edges`.
pub async fn wait_for_edges(
    caller: Caller,
    route: MatchedPath,
    wait: ApiResult<Params<Wait>>,
    request: Request,
    next: Next,
) -> ApiResult<Response> {
    let accepts_wait = match *request.method() {
        Method::GET => without_prefix(route.as_str()) == "/edges",
        ref method => !method.is_safe(),
    };
    if !accepts_wait || wait?.0.wait.is_none() {
        return Ok(next.run(request).await);
    }
    // The confirmation names workers, which an edge token may not list.
    caller.operator()?;
    let db = caller.db().on(PoolKind::Edges);
    let before = Head::read_after_epoch_check(&db).await?;
    let reconnected = Instant::now() + RECONNECT_TIME.saturating_sub(before.epoch_age());
    let response = next.run(request).await;
    if !response.status().is_success() {
        return Ok(response);
    }
    let (mut head, body) = response.into_parts();
    let body = to_bytes(body, usize::MAX)
        .await
        .context("cannot read a reply's body")?;
    let mut reply: Value = read_reply(&body).context("a reply is not JSON")?;
    let fields = reply.as_object_mut().context("a reply is not an object")?;
    let meta = fields.entry("meta").or_insert(json!({})).as_object_mut();
    let meta = meta.context("a reply's meta is not an object")?;
    let revision = match meta.get("revision").and_then(Value::as_i64) {
        Some(revision) => revision,
        None => (Head::read(&mut db.read().await?).await?.position.revision).cast_signed(),
    };
    let epoch = before.position.epoch.cast_signed();
    sleep_until(reconnected).await;
    let confirmation = await_confirmations(&db, TenantPosition { epoch, revision }).await?;
    meta.insert("revision".into(), revision.into());
    meta.insert("edges".into(), json!(confirmation));
    head.headers.remove(CONTENT_LENGTH);
    Ok(Response::from_parts(head, Body::from(reply.to_string())))
}

#[derive(Clone, Copy, sqlx::FromRow)]
struct TenantPosition {
    epoch: i64,
    revision: i64,
}

#[derive(sqlx::FromRow)]
struct Progress {
    #[sqlx(flatten)]
    tenant: TenantPosition,
    /// Whether the current epoch began in another instance of the database.
    instance_changed: bool,
    confirmed: i64,
    awaited: i64,
    overdue: i64,
}

/// Polls `edge_workers`, since a worker may confirm to any replica. The interval is a tenth of the
/// time waited so far, so the result comes soon after the last confirmation.
async fn await_confirmations(db: &Db, written: TenantPosition) -> ApiResult<Confirmation> {
    let count_query = format!(
        "select t.epoch, t.revision,
             t.instance is distinct from database_instance() as instance_changed, counts.*
         from tenants t, (
             select count(*) filter (where {HAS_CONFIRMED}) as confirmed,
                 count(*) filter (where not {HAS_CONFIRMED} and not overdue) as awaited,
                 count(*) filter (where not {HAS_CONFIRMED} and overdue) as overdue
             from {LIVE_WORKERS}
         ) counts where t.id = $1"
    );
    let (started, mut is_last) = (Instant::now(), false);
    loop {
        let pause = (started.elapsed() / 10).max(MIN_POLL_INTERVAL);
        sleep(pause.min(CONFIRMATION_TIMEOUT.saturating_sub(started.elapsed()))).await;
        is_last |= started.elapsed() >= CONFIRMATION_TIMEOUT;
        // The final counts and the list of workers come from one transaction snapshot, so that they
        // agree.
        let mut session = match is_last {
            true => db.view().await?,
            false => db.read().await?,
        };
        let counts = session.sql(AssertSqlSafe(count_query.as_str()));
        let progress: Progress = counts.bind(written.revision).one().await?;
        // After lost commits, the same revision number may belong to a different change.
        let now = progress.tenant;
        if progress.instance_changed
            || now.epoch != written.epoch
            || now.revision < written.revision
        {
            return Err(ApiError::Conflict(COMMITS_MAY_BE_LOST.into()));
        }
        let unconfirmed: Vec<Worker> = match (progress.awaited, progress.overdue) {
            (0, 0) => Vec::new(),
            _ if is_last => {
                let list_query = format!(
                    "select * from {LIVE_WORKERS} where not {HAS_CONFIRMED} order by name, id"
                );
                let list_query = session.sql(AssertSqlSafe(list_query));
                list_query.bind(written.revision).all().await?
            }
            (awaited, _) => {
                is_last = awaited == 0;
                continue;
            }
        };
        let (overdue, lagging) = unconfirmed.into_iter().partition(|worker| worker.overdue);
        return Ok(Confirmation {
            confirmed: progress.confirmed,
            lagging,
            overdue,
        });
    }
}
