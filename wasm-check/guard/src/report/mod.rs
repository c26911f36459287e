//! Batches an edge's decisions for reporting to the core. The host does the I/O and runs the timer.

mod log;

use std::time::Duration;

use grantry_engine::Timestamp;
use serde::{Serialize, Serializer, ser::SerializeStruct};
use uuid::Uuid;

pub(crate) use self::log::{Log, Record};
use crate::Guard;

/// The core's limit on records per batch. A batch of the longest records is still under its 1 MiB
/// limit.
const BATCH_RECORDS: usize = 2_000;
const INTERVAL: Duration = Duration::from_secs(1);
const MAX_BACKOFF: Duration = Duration::from_secs(8);

/// Sends a guard's decisions a batch at a time: [`Self::next_batch`], then [`Self::settle`].
pub struct Reporter {
    id: u128,
    batches: u64,
    /// The batch that the core has not acknowledged, kept so that a retry is byte for byte the
    /// same.
    unacknowledged: Option<Batch>,
    /// How many of the guard's dropped records the core has been told of.
    reported_dropped: u64,
    failures: u32,
    /// When the present pause began, and its length.
    pause: (Timestamp, Duration),
}

/// A batch of decisions to POST to the core as JSON, with the edge token as its bearer token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Batch {
    pub id: String,
    pub body: Vec<u8>,
    records: u64,
    dropped: u64,
}

impl Batch {
    /// The path to POST to, relative to the core's base URL.
    pub const PATH: &str = "/decisions";
    pub const TIMEOUT: Duration = Duration::from_secs(10);
}

impl Reporter {
    /// Creates a reporter. `id` must be random, since the core deduplicates batches by id.
    pub fn new(id: u128) -> Self {
        Self {
            id,
            batches: 0,
            unacknowledged: None,
            reported_dropped: 0,
            failures: 0,
            pause: (Timestamp::default(), Duration::ZERO),
        }
    }

    /// How long until a batch is due, or `None` with nothing to report.
    pub fn due_in(&self, guard: &Guard, now: Timestamp) -> Option<Duration> {
        let (began, length) = self.pause;
        // Absolute difference, so that a clock that is set back does not stop the reports.
        let left = length.saturating_sub(Duration::from_millis(now.0.abs_diff(began.0)));
        match guard.log.records.len() {
            _ if self.unacknowledged.is_some() => Some(left),
            0 => None,
            BATCH_RECORDS.. => Some(Duration::ZERO),
            _ => Some(left),
        }
    }

    /// The batch to send now, if one is due.
    pub fn next_batch(&mut self, guard: &mut Guard, now: Timestamp) -> Option<&Batch> {
        self.due_in(guard, now).filter(Duration::is_zero)?;
        self.flush(guard, now)
    }

    /// The next batch, due or not, for a host that is about to stop.
    pub fn flush(&mut self, guard: &mut Guard, now: Timestamp) -> Option<&Batch> {
        if self.unacknowledged.is_none() {
            self.unacknowledged = Some(self.pack(&mut guard.log)?);
        }
        // If the host is cut off and never settles it, the batch comes due again.
        self.pause = (now, Batch::TIMEOUT * 2);
        self.unacknowledged.as_ref()
    }

    /// Records the status of the core's reply to a batch (`None` for no reply). Returns `false` if
    /// the batch must be retried.
    pub fn settle(
        &mut self,
        guard: &mut Guard,
        id: &str,
        status: Option<u16>,
        now: Timestamp,
    ) -> bool {
        let Some(batch) = self.unacknowledged.as_ref().filter(|batch| batch.id == id) else {
            return true;
        };
        match status {
            Some(200..300) => self.reported_dropped += batch.dropped,
            // The core will never accept this batch, so drop it rather than block later ones.
            Some(400 | 413 | 422) => guard.log.dropped += batch.records,
            _ => {
                let doubled = INTERVAL.saturating_mul(2_u32.saturating_pow(self.failures));
                self.failures = self.failures.saturating_add(1);
                self.pause = (now, doubled.min(MAX_BACKOFF));
                return false;
            }
        }
        (self.unacknowledged, self.failures, self.pause) = (None, 0, (now, INTERVAL));
        true
    }

    fn pack(&mut self, log: &mut Log) -> Option<Batch> {
        #[derive(Serialize)]
        struct Body<'a> {
            batch_id: &'a str,
            dropped: u64,
            decisions: Vec<&'a Record<String>>,
        }

        log.records.front()?;
        self.batches += 1;
        let id = format!("{:032x}-{}", self.id, self.batches);
        let body = Body {
            batch_id: &id,
            dropped: log.dropped - self.reported_dropped,
            decisions: log.records.iter().take(BATCH_RECORDS).collect(),
        };
        let (records, dropped) = (body.decisions.len(), body.dropped);
        let body = serde_json::to_vec(&body).ok()?;
        log.records.drain(..records);
        Some(Batch {
            id,
            body,
            records: records as u64,
            dropped,
        })
    }
}

impl Serialize for Record<String> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut buffer = Uuid::encode_buffer();
        let agent = (self.agent).map(|id| &*id.hyphenated().encode_lower(&mut buffer));
        let mut fields = serializer.serialize_struct("Decision", 6)?;
        fields.serialize_field("time_ms", &self.time.0)?;
        fields.serialize_field("agent_id", &agent)?;
        fields.serialize_field("tool", &self.tool)?;
        fields.serialize_field("result", self.outcome.as_str())?;
        fields.serialize_field("reason", self.reason.as_str())?;
        fields.serialize_field("revision", &self.revision)?;
        fields.end()
    }
}
