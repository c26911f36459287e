//! `?wait=edges`, which any write takes, and `GET /edges` too.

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

use super::LIVE;
use crate::access::gate::{Caller, without_prefix};
use crate::policy::snapshot::Head;
use crate::wire::{ApiError, ApiResult, Params};

const PATIENCE: Duration = Duration::from_secs(5);
/// A database that lost commits may not list every worker. Those that can reach the core have
/// polled again this long after the new epoch began, since an edge pauses for at most 5 s.
const RECONNECT_TIME: Duration = Duration::from_secs(6);
const SHORTEST_PAUSE: Duration = Duration::from_millis(2);
const HAS_IT: &str = "(lag is not null and revision >= $2)";
const HISTORY_CHANGED: &str = "The database was restarted, replaced or restored while this request ran, \
    so the change may have been lost. Check it, and make it again if need be.";

/// Holds a reply until the edges have its revision, and adds `meta.edges`.
pub async fn wait_for_edges(
    caller: Caller,
    route: MatchedPath,
    wait: ApiResult<Params<Wait>>,
    request: Request,
    next: Next,
) -> ApiResult<Response> {
    let takes_wait = match *request.method() {
        Method::GET => without_prefix(route.as_str()) == "/edges",
        ref method => !method.is_safe(),
    };
    if !takes_wait || wait?.0.wait.is_none() {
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
    let body = to_bytes(body, usize::MAX).await.context("lost a reply")?;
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
    let confirmation = confirm(&db, TenantPosition { epoch, revision }).await?;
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
    /// Whether the database is another instance than the one in which its epoch began.
    moved: bool,
    confirmed: i64,
    awaited: i64,
    overdue: i64,
}

/// Asks the table again and again, since a worker may confirm to any replica. The pause is a tenth
/// of the time waited, so the answer is never much later than the last confirmation.
async fn confirm(db: &Db, written: TenantPosition) -> ApiResult<Confirmation> {
    let counting = format!(
        "select t.epoch, t.revision, t.instance is distinct from database_instance() as moved, counts.*
         from tenants t, (
             select count(*) filter (where {HAS_IT}) as confirmed,
                 count(*) filter (where not {HAS_IT} and not overdue) as awaited,
                 count(*) filter (where not {HAS_IT} and overdue) as overdue
             from {LIVE}
         ) counts where t.id = $1"
    );
    let (started, mut is_last) = (Instant::now(), false);
    loop {
        let pause = (started.elapsed() / 10).max(SHORTEST_PAUSE);
        sleep(pause.min(PATIENCE.saturating_sub(started.elapsed()))).await;
        is_last |= started.elapsed() >= PATIENCE;
        // The last count and the names come from one view, so that they add up.
        let mut session = match is_last {
            true => db.view().await?,
            false => db.read().await?,
        };
        let counts = session.sql(AssertSqlSafe(counting.as_str()));
        let progress: Progress = counts.bind(written.revision).one().await?;
        // Another history can give the same revision to another change.
        let now = progress.tenant;
        if progress.moved || now.epoch != written.epoch || now.revision < written.revision {
            return Err(ApiError::Conflict(HISTORY_CHANGED.into()));
        }
        let unconfirmed: Vec<Worker> = match (progress.awaited, progress.overdue) {
            (0, 0) => Vec::new(),
            _ if is_last => {
                let naming = format!("select * from {LIVE} where not {HAS_IT} order by name, id");
                let naming = session.sql(AssertSqlSafe(naming));
                naming.bind(written.revision).all().await?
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
