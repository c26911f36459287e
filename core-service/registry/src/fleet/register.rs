//! Records each poll before it is answered.
//!
//! A worker is recorded and then reads the revision; a write raises the revision and then reads the
//! workers. So either the worker gets the change, or the write knows to wait for it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use grantry_engine::Position;
use serde_json::{Value, json};

use crate::store::{Batcher, Db};
use crate::wire::{ApiResult, FromField};

/// How long a worker that never goes stale is waited for.
const NEVER_STALE: Duration = Duration::from_secs(24 * 3600);
/// For the reply to be built and to travel.
const ALLOWANCE: Duration = Duration::from_secs(5);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct WorkerId(pub String);

impl FromField for WorkerId {
    fn from_field(value: Value) -> Result<Self, String> {
        let id = String::from_field(value)?;
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
        if !(1..=64).contains(&id.len()) || !id.bytes().all(plain) {
            return Err("must be 1 to 64 characters of A-Z a-z 0-9 _ -".into());
        }
        Ok(Self(id))
    }
}

pub struct CheckIn {
    pub name: String,
    pub host: String,
    pub version: String,
    pub ip: Option<String>,
    pub position: Option<Position>,
    pub wait: Duration,
    /// Zero if the worker never goes stale.
    pub staleness: Duration,
}

/// One tenant's polls, written many to a transaction.
#[derive(Default)]
pub struct Register(Arc<Batcher<(WorkerId, CheckIn), ()>>);

impl Register {
    pub async fn check_in(&self, db: &Db, id: WorkerId, poll: CheckIn) -> ApiResult<()> {
        let db = db.clone();
        // Sorted, so that two replicas lock rows in one order.
        let record = |polls| async move { Ok(write(&db, &BTreeMap::from_iter(polls)).await?) };
        self.0.join((id, poll), record).await.map(drop)
    }
}

async fn write(db: &Db, check_ins: &BTreeMap<WorkerId, CheckIn>) -> sqlx::Result<()> {
    let rows = check_ins.iter().map(|(id, poll)| poll.row(id));
    let mut observation = db.observe().await?;
    observation
        .sql(
            "insert into edge_workers as known
                 (tenant_id, id, name, host, version, ip, epoch, revision, live_until)
             select $1, id, name, host, version, ip, epoch, revision,
                 now() + lives * interval '1 second'
             from json_to_recordset($2::json) as poll(id text, name text, host text, version text,
                 ip text, epoch bigint, revision bigint, lives bigint)
             on conflict (tenant_id, id) do update set
                 name = excluded.name, ip = excluded.ip,
                 epoch = excluded.epoch, revision = excluded.revision, last_seen = now(),
                 live_until = greatest(known.live_until, excluded.live_until)",
        )
        .bind(rows.collect::<Value>().to_string())
        .run()
        .await?;
    // Only a new worker grows the table, and a new worker has no position.
    if check_ins.values().any(|poll| poll.position.is_none()) {
        let gone = observation.sql(
            "delete from edge_workers where tenant_id = $1 and id in (
                 select id from edge_workers where tenant_id = $1 and live_until < now()
                 for update skip locked
             )",
        );
        gone.run().await?;
    }
    observation.commit().await
}

impl CheckIn {
    fn row(&self, id: &WorkerId) -> Value {
        let trusts_for = Some(self.staleness).filter(|limit| !limit.is_zero());
        let lives = self.wait + trusts_for.unwrap_or(NEVER_STALE) + ALLOWANCE;
        let number = |part: fn(Position) -> u64| i64::try_from(part(self.position?)).ok();
        json!({
            "id": id.0, "name": self.name, "host": self.host, "version": self.version,
            "ip": self.ip, "lives": lives.as_secs(),
            "epoch": number(|at| at.epoch), "revision": number(|at| at.revision),
        })
    }
}
