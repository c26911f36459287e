//! Records each worker's poll before it is answered, and renews the worker's lease (`live_until`).
//!
//! A worker is recorded and then reads the revision; a write raises the revision and then reads the
//! workers. So either the worker gets the change, or the write knows to wait for it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use grantry_api::edges::WorkerId;
use grantry_engine::{Format, Position};
use grantry_store::Db;
use serde_json::{Value, json};

use super::TokenHash;
use super::credential::registered_by_another_token;
use crate::concurrency::Batcher;
use crate::wire::ApiResult;

/// The largest finite maximum staleness. A longer one is treated as `off`.
const MAX_STALENESS: Duration = Duration::from_secs(30 * 24 * 3600);
/// The staleness assumed for a worker whose maximum staleness is `off`.
const UNLIMITED_STALENESS: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
/// The time added to a lease for building the response and delivering it.
pub(super) const RESPONSE_MARGIN: Duration = Duration::from_secs(5);

/// Upserts one poll per worker: the latest from the token that registered it, or else the latest.
/// Rows are sorted, so that replicas lock them in the same order. A position ahead of the tenant's
/// is not recorded, since it would falsely confirm a future write.
const RECORD_POLLS: &str = "
    insert into edge_workers as known (tenant_id, id, credential, name, host, version,
        format, instance, ip, epoch, revision, live_until)
    select distinct on (poll.id) $1, poll.id, poll.credential, poll.name, poll.host, poll.version,
        poll.format, poll.instance, poll.ip,
        case when (poll.epoch, poll.revision) <= (t.epoch, t.revision) then poll.epoch end,
        case when (poll.epoch, poll.revision) <= (t.epoch, t.revision) then poll.revision end,
        now() + max(poll.lives) over (partition by poll.id, poll.credential) * interval '1 second'
    from json_to_recordset($2::json) as poll(place bigint, id text, credential bytea, name text,
        host text, version text, format smallint, instance text, ip text, epoch bigint,
        revision bigint, lives bigint)
    join tenants t on t.id = $1
    left join edge_workers w on w.tenant_id = $1 and w.id = poll.id
    order by poll.id, coalesce(w.credential = poll.credential, w.name = poll.name) desc,
        poll.place desc
    on conflict (tenant_id, id) do update set
        credential = excluded.credential, name = excluded.name, instance = excluded.instance,
        format = excluded.format, ip = excluded.ip, epoch = excluded.epoch,
        revision = excluded.revision,
        last_seen = case when known.stop_requested then known.last_seen else now() end,
        live_until = case when known.stop_requested then known.live_until
            else greatest(known.live_until, excluded.live_until) end
    where coalesce(known.credential = excluded.credential, known.name = excluded.name)
    returning id, credential, stop_requested";

/// Deletes workers whose lease has expired. A stopped worker's row is kept for an hour, so that a
/// poll still in flight cannot register it again.
const REMOVE_EXPIRED: &str = "
    delete from edge_workers where tenant_id = $1 and id in (
        select id from edge_workers
        where tenant_id = $1 and live_until < now()
            and (stopped_at is null or stopped_at < now() - interval '1 hour')
        for update skip locked
    )";

/// What a worker reports about itself in one poll.
#[derive(Clone)]
pub struct WorkerPoll {
    pub id: WorkerId,
    pub token: TokenHash,
    pub name: String,
    pub host: String,
    pub version: String,
    /// The format that the poll is answered in.
    pub format: Format,
    pub instance: Option<String>,
    pub ip: Option<String>,
    pub position: Option<Position>,
    pub wait: Duration,
    /// The worker's maximum staleness. Zero means `off`.
    pub staleness: Duration,
    /// Whether the worker has dropped its snapshot after being told to stop.
    pub dropped: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WorkerState {
    Running,
    StopRequested,
}

/// The polls of a batch that were recorded.
type Recorded = HashMap<(WorkerId, TokenHash), WorkerState>;

/// Records one tenant's polls, batching many into each transaction.
#[derive(Default)]
pub struct WorkerTracker {
    polls: Arc<Batcher<WorkerPoll, Recorded>>,
    /// Batched look-ups of which workers have been asked to stop.
    pub(super) stop_checks: Arc<Batcher<String, Vec<(String,)>>>,
}

impl WorkerTracker {
    pub(super) async fn record_poll(&self, db: &Db, poll: &WorkerPoll) -> ApiResult<WorkerState> {
        let db = db.clone();
        let record = |polls: Vec<WorkerPoll>| async move { Ok(write_batch(&db, &polls).await?) };
        let recorded = self.polls.join(poll.clone(), record).await?;
        let state = recorded.get(&(poll.id.clone(), poll.token));
        state.copied().ok_or_else(registered_by_another_token)
    }
}

async fn write_batch(db: &Db, polls: &[WorkerPoll]) -> sqlx::Result<Recorded> {
    let rows = (polls.iter().enumerate()).map(|(index, poll)| poll.row(index));
    let rows = rows.collect::<Value>().to_string();
    let mut write = db.begin_unaudited().await?;
    let recorded: Vec<(String, [u8; 32], bool)> = write.sql(RECORD_POLLS).bind(rows).all().await?;
    // Only a new worker grows the table, and a new worker has no position.
    if polls.iter().any(|poll| poll.position.is_none()) {
        write.sql(REMOVE_EXPIRED).run().await?;
    }
    write.commit().await?;
    let entry = |(id, token, stop_requested)| {
        let state = match stop_requested {
            true => WorkerState::StopRequested,
            false => WorkerState::Running,
        };
        ((WorkerId(id), TokenHash(token)), state)
    };
    Ok(recorded.into_iter().map(entry).collect())
}

impl WorkerPoll {
    fn row(&self, index: usize) -> Value {
        let staleness = match self.staleness {
            limit if limit.is_zero() || limit > MAX_STALENESS => UNLIMITED_STALENESS,
            limit => limit,
        };
        let lease = self.wait + staleness + RESPONSE_MARGIN;
        let number = |part: fn(Position) -> u64| i64::try_from(part(self.position?)).ok();
        json!({
            "place": index, "id": self.id.0,
            "credential": format!("\\x{}", hex::encode(self.token.0)),
            "name": self.name, "host": self.host, "version": self.version,
            "format": self.format.number(),
            "instance": self.instance, "ip": self.ip, "lives": lease.as_secs(),
            "epoch": number(|at| at.epoch), "revision": number(|at| at.revision),
        })
    }
}
