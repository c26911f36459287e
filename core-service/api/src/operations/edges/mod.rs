//! Edges: their workers, their tokens, and the snapshots that they poll for.

mod snapshot;
mod tokens;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::snapshot::*;
pub use self::tokens::*;
use crate::{Label, Nothing, Page, Paging, Reply};

/// Lists the workers that could be allowing calls, newest first.
#[operation(GET "/edges")]
pub fn list_workers(paging: &Paging) -> Reply<Page<Worker>>;

/// Deregisters a worker that is known to be gone. If it polls again, it is registered again.
#[operation(DELETE "/edges/{worker}")]
pub fn forget_worker(worker: &str) -> Reply<Nothing>;

/// Stops and deregisters workers that the same token registered. Their later polls get 410.
#[operation(POST "/edges/stop")]
pub fn stop_workers(body: &StopRequest) -> Reply<StopProgress>;

text_value! {
    WorkerId(1..=64), check = check_worker_id, schema = { "pattern": "^[A-Za-z0-9_-]{1,64}$" }
}

fn check_worker_id(id: String) -> Result<String, String> {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    match id.bytes().all(plain) {
        true => Ok(id),
        false => Err("must be 1 to 64 characters of A-Z a-z 0-9 _ -".into()),
    }
}

string_enum! {
    pub enum WaitFor {
        Edges = "edges",
    }
}

/// The query parameter that every write takes, and `GET /edges` too.
#[derive(Clone, Input)]
pub struct Wait {
    /// Hold the reply, 5 s at most, until every edge has the change.
    pub wait: Option<WaitFor>,
}

/// Names either one worker or one instance.
#[derive(Clone, Default, Input)]
#[input(one_of(worker, instance))]
pub struct StopRequest {
    /// A worker that can no longer allow a call. It is deregistered at once.
    pub worker: Option<WorkerId>,
    /// Tells this instance's workers to stop. Each is deregistered once it denies every call.
    pub instance: Option<Label>,
    /// True if the instance's process has exited, so its workers are deregistered at once.
    #[input(default)]
    pub exited: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct StopProgress {
    /// How many of the named workers are deregistered.
    pub stopped: i64,
    /// How many could still be allowing calls. Repeat the request until this is 0.
    pub remaining: i64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Worker {
    pub id: String,
    /// The name of the worker's edge token.
    pub name: String,
    pub host: String,
    pub version: String,
    /// The snapshot format that the worker gets. In format 1 it enforces rules with a condition, a
    /// rate or an approval more strictly than they are written.
    #[serde(default = "first_format")]
    #[schema(required)]
    pub format: i16,
    /// The name that identifies the worker's process to a stop hook.
    pub instance: Option<String>,
    pub ip: Option<String>,
    pub epoch: Option<i64>,
    /// The revision that the worker has confirmed, if any.
    pub revision: Option<i64>,
    /// How many revisions the worker is behind. Null if it has confirmed none in the current epoch.
    pub lag: Option<i64>,
    pub last_seen: DateTime<Utc>,
    /// When writes stop waiting for the worker if it does not poll again. By then it denies every
    /// call and is deregistered, unless it is configured never to go stale.
    pub live_until: DateTime<Utc>,
    /// True if the worker never goes stale and has been silent for a day. It may still be allowing
    /// calls, but writes no longer wait for it.
    #[serde(default)]
    #[schema(required)]
    pub overdue: bool,
}

fn first_format() -> i16 {
    1
}

/// The `meta.edges` that `?wait=edges` adds to a reply.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Confirmation {
    /// How many edge workers have confirmed the revision.
    pub confirmed: i64,
    /// Live workers that have not confirmed the revision.
    pub lagging: Vec<Worker>,
    /// Overdue workers that have not confirmed the revision, and were not waited for. Omitted if
    /// empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub overdue: Vec<Worker>,
}
