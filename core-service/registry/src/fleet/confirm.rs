//! `?wait=edges`, which any write takes.

use std::time::Duration;

use anyhow::Context;
use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use http::header::CONTENT_LENGTH;
use serde::Serialize;
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;
use tokio::time::{Instant, sleep};
use utoipa::ToSchema;

use super::{LIVE, Worker};
use crate::access::Caller;
use crate::store::Db;
use crate::wire::{ApiResult, Fields, FromField, Input, Params, quoted, read_reply};

const PATIENCE: Duration = Duration::from_secs(5);
const SHORTEST_PAUSE: Duration = Duration::from_millis(2);
const HAS_IT: &str = "(lag is not null and revision >= $2)";

#[derive(Serialize, ToSchema)]
pub struct Confirmation {
    /// Workers that have said the revision is in force.
    confirmed: i64,
    /// Live workers that have not.
    lagging: Vec<Worker>,
}

pub struct Wait(Option<Edges>);

struct Edges;

impl FromField for Edges {
    /// A misspelling must not pass for a confirmed revocation.
    fn from_field(value: Value) -> Result<Self, String> {
        match String::from_field(value)? {
            word if word.eq_ignore_ascii_case("edges") => Ok(Self),
            word => Err(format!("must be edges, not {}", quoted(&word))),
        }
    }
}

impl Input for Wait {
    fn read(fields: &mut Fields) -> Option<Self> {
        Some(Self(fields.optional("wait")))
    }
}

/// Holds a write's reply until the edges have its revision, and adds `meta.edges`.
pub async fn wait_for_edges(
    caller: Caller,
    wait: ApiResult<Params<Wait>>,
    request: Request,
    next: Next,
) -> ApiResult<Response> {
    let waits = !request.method().is_safe() && wait?.0.0.is_some();
    let response = next.run(request).await;
    if !waits || !response.status().is_success() {
        return Ok(response);
    }
    let (mut head, body) = response.into_parts();
    let body = to_bytes(body, usize::MAX).await.context("lost a reply")?;
    let mut reply = read_reply(&body).context("a reply is not JSON")?;
    if let Some(meta) = reply.get_mut("meta").and_then(Value::as_object_mut)
        && let Some(revision) = meta.get("revision").and_then(Value::as_i64)
    {
        meta.insert("edges".into(), json!(confirm(caller.db(), revision).await?));
    }
    head.headers.remove(CONTENT_LENGTH);
    Ok(Response::from_parts(head, Body::from(reply.to_string())))
}

/// Asks the table again and again, since a worker may confirm to any replica. The pause is a tenth
/// of the time waited, so the answer is never much later than the last confirmation.
async fn confirm(db: &Db, revision: i64) -> sqlx::Result<Confirmation> {
    let counting = format!("select count(*) filter (where {HAS_IT}), count(*) from {LIVE}");
    let started = Instant::now();
    loop {
        let pause = (started.elapsed() / 10).max(SHORTEST_PAUSE);
        sleep(pause.min(PATIENCE.saturating_sub(started.elapsed()))).await;
        let is_last = started.elapsed() >= PATIENCE;
        let mut session = match is_last {
            true => db.view().await?,
            false => db.read().await?,
        };
        let counts = session.sql(AssertSqlSafe(counting.as_str())).bind(revision);
        let (confirmed, live): (i64, i64) = counts.one().await?;
        if confirmed == live {
            let lagging = Vec::new();
            return Ok(Confirmation { confirmed, lagging });
        }
        if is_last {
            let naming = format!("select * from {LIVE} where not {HAS_IT} order by name, id");
            let lagging = session
                .sql(AssertSqlSafe(naming))
                .bind(revision)
                .all()
                .await?;
            return Ok(Confirmation { confirmed, lagging });
        }
    }
}
