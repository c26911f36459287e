//! Records each poll before it is answered.
//!
//! A worker is recorded and then reads the revision; a write raises the revision and then reads the
//! workers. So either the worker gets the change, or the write knows to wait for it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use grantry_api::edges::WorkerId;
use grantry_engine::Position;
use grantry_store::Db;
use serde_json::{Value, json};

use super::TokenHash;
use super::credential::not_its_token;
use crate::wire::{ApiResult, Batcher};

/// A longer maximum staleness counts as `off`.
const LONGEST_STALENESS: Duration = Duration::from_secs(30 * 24 * 3600);
/// How long a worker that never goes stale could be allowing calls.
const FOR_EVER: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
/// For the reply to be built and to travel.
pub(super) const ALLOWANCE: Duration = Duration::from_secs(5);

/// Takes one poll for each worker: its own token's if there is one, and of those the last. Rows
/// are sorted, so that two replicas lock them in one order. A position that the tenant has not
/// reached is not recorded, or it would confirm the write that reaches it.
const RECORD: &str = "
    insert into edge_workers as known
        (tenant_id, id, credential, name, host, version, instance, ip, epoch, revision, live_until)
    select distinct on (poll.id) $1, poll.id, poll.credential, poll.name, poll.host, poll.version,
        poll.instance, poll.ip,
        case when (poll.epoch, poll.revision) <= (t.epoch, t.revision) then poll.epoch end,
        case when (poll.epoch, poll.revision) <= (t.epoch, t.revision) then poll.revision end,
        now() + max(poll.lives) over (partition by poll.id, poll.credential) * interval '1 second'
    from json_to_recordset($2::json) as poll(place bigint, id text, credential bytea, name text,
        host text, version text, instance text, ip text, epoch bigint, revision bigint,
        lives bigint)
    join tenants t on t.id = $1
    left join edge_workers w on w.tenant_id = $1 and w.id = poll.id
    order by poll.id, coalesce(w.credential = poll.credential, w.name = poll.name) desc,
        poll.place desc
    on conflict (tenant_id, id) do update set
        credential = excluded.credential, name = excluded.name, instance = excluded.instance,
        ip = excluded.ip, epoch = excluded.epoch, revision = excluded.revision,
        last_seen = case when known.stop_requested then known.last_seen else now() end,
        live_until = case when known.stop_requested then known.live_until
            else greatest(known.live_until, excluded.live_until) end
    where coalesce(known.credential = excluded.credential, known.name = excluded.name)
    returning id, credential, stop_requested";

/// A stopped worker's row outlasts any poll that it may have left on the way.
const REMOVE_EXPIRED: &str = "
    delete from edge_workers where tenant_id = $1 and id in (
        select id from edge_workers
        where tenant_id = $1 and live_until < now()
            and (stopped_at is null or stopped_at < now() - interval '1 hour')
        for update skip locked
    )";

/// What a worker says of itself in one poll.
#[derive(Clone)]
pub struct CheckIn {
    pub id: WorkerId,
    pub token: TokenHash,
    pub name: String,
    pub host: String,
    pub version: String,
    pub instance: Option<String>,
    pub ip: Option<String>,
    pub position: Option<Position>,
    pub wait: Duration,
    /// Zero if the worker never goes stale.
    pub staleness: Duration,
    /// The worker was told to stop, and has dropped its snapshot.
    pub dropped: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WorkerState {
    Running,
    StopRequested,
}

/// The polls of a batch that were recorded.
type Recorded = HashMap<(WorkerId, TokenHash), WorkerState>;

/// One tenant's polls, written many to a transaction.
#[derive(Default)]
pub struct Register {
    polls: Arc<Batcher<CheckIn, Recorded>>,
    /// Gives those of the batch's workers that have been asked to stop.
    pub(super) stop_checks: Arc<Batcher<String, Vec<(String,)>>>,
}

impl Register {
    pub(super) async fn check_in(&self, db: &Db, poll: &CheckIn) -> ApiResult<WorkerState> {
        let db = db.clone();
        let record = |polls: Vec<CheckIn>| async move { Ok(write(&db, &polls).await?) };
        let recorded = self.polls.join(poll.clone(), record).await?;
        let state = recorded.get(&(poll.id.clone(), poll.token));
        state.copied().ok_or_else(not_its_token)
    }
}

async fn write(db: &Db, polls: &[CheckIn]) -> sqlx::Result<Recorded> {
    let rows = (polls.iter().enumerate()).map(|(place, poll)| poll.row(place));
    let rows = rows.collect::<Value>().to_string();
    let mut write = db.begin_unaudited().await?;
    let recorded: Vec<(String, [u8; 32], bool)> = write.sql(RECORD).bind(rows).all().await?;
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

impl CheckIn {
    fn row(&self, place: usize) -> Value {
        let trusts_for = match self.staleness {
            limit if limit.is_zero() || limit > LONGEST_STALENESS => FOR_EVER,
            limit => limit,
        };
        let lives = self.wait + trusts_for + ALLOWANCE;
        let number = |part: fn(Position) -> u64| i64::try_from(part(self.position?)).ok();
        json!({
            "place": place, "id": self.id.0,
            "credential": format!("\\x{}", hex::encode(self.token.0)),
            "name": self.name, "host": self.host, "version": self.version,
            "instance": self.instance, "ip": self.ip, "lives": lives.as_secs(),
            "epoch": number(|at| at.epoch), "revision": number(|at| at.revision),
        })
    }
}
