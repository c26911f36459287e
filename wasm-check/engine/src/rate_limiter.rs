//! Token buckets for `LIMIT` rules. They live outside the snapshot, so a new one does not reset them.

use std::{collections::BTreeMap, time::Duration};

use uuid::Uuid;

use crate::{Rate, Timestamp, time::millis};

/// How often buckets that have refilled are forgotten.
const SWEEP_INTERVAL_MILLIS: u64 = 10_000;
/// Threads read the clock at slightly different moments. A larger step back means that it was set.
const CLOCK_JITTER_MILLIS: u64 = 10_000;

/// One agent's count against one rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Limit {
    pub agent: Uuid,
    pub rule: Uuid,
    pub rate: Rate,
}

/// A limit that has no room for a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Throttled {
    pub rate: Rate,
    pub retry_after: Duration,
}

/// The buckets of the agents that are calling.
#[derive(Debug, Default)]
pub struct RateLimiter {
    /// By agent and rule.
    buckets: BTreeMap<(Uuid, Uuid), Bucket>,
    swept_at: Timestamp,
}

/// A call adds the period in milliseconds to `used`, and each millisecond takes off the rate's count.
/// Whole numbers keep the limit exact.
#[derive(Clone, Copy, Debug)]
struct Bucket {
    rate: Rate,
    used: u64,
    at: Timestamp,
}

impl Bucket {
    /// Keeps the calls that were counted, up to a full bucket. Otherwise lowering a rate, which needs
    /// no approval, would give the agent a new burst.
    fn set_rate(&mut self, rate: Rate) {
        if rate != self.rate {
            let (old, new) = (self.rate.period().as_millis(), rate.period().as_millis());
            let used = (u128::from(self.used) * new).div_ceil(old);
            (self.rate, self.used) = (rate, used.min(new * u128::from(rate.count())) as u64);
        }
    }

    fn refill(&mut self, now: Timestamp) {
        let refilled = millis(now.since(self.at)).saturating_mul(self.rate.count().into());
        self.used = self.used.saturating_sub(refilled);
        if now > self.at || millis(self.at.since(now)) > CLOCK_JITTER_MILLIS {
            self.at = now;
        }
    }
}

impl RateLimiter {
    pub const fn new() -> Self {
        Self {
            buckets: BTreeMap::new(),
            swept_at: Timestamp(0),
        }
    }

    /// Counts one call against all the limits, or against none if any is full. The error is that of
    /// the limit with the longest wait.
    pub fn take(&mut self, limits: &[Limit], now: Timestamp) -> Result<(), Throttled> {
        self.sweep(now);
        let full = limits.iter().filter_map(|limit| {
            let (bucket, rate) = (
                self.buckets.get_mut(&(limit.agent, limit.rule))?,
                limit.rate,
            );
            bucket.refill(now);
            bucket.set_rate(rate);
            let count = u64::from(rate.count());
            let excess = (bucket.used).saturating_sub((count - 1) * millis(rate.period()));
            let retry_after = Duration::from_millis(excess.div_ceil(count));
            (excess > 0).then_some(Throttled { rate, retry_after })
        });
        if let Some(throttled) = full.max_by_key(|throttled| throttled.retry_after) {
            return Err(throttled);
        }
        for &Limit { agent, rule, rate } in limits {
            let empty = Bucket {
                rate,
                used: 0,
                at: now,
            };
            self.buckets.entry((agent, rule)).or_insert(empty).used += millis(rate.period());
        }
        Ok(())
    }

    /// How many buckets are in memory.
    pub fn bucket_count(&self) -> usize {
        self.buckets.len()
    }

    fn sweep(&mut self, now: Timestamp) {
        if now.0.abs_diff(self.swept_at.0) >= SWEEP_INTERVAL_MILLIS {
            self.swept_at = now;
            self.buckets.retain(|_, bucket| {
                bucket.refill(now);
                bucket.used > 0
            });
        }
    }

    /// The buckets as bytes, for workers that share no memory. The layout may change in any release.
    pub fn to_bytes(&self) -> Vec<u8> {
        let words = self.buckets.iter().flat_map(|((agent, rule), bucket)| {
            let ((a, b), (c, d)) = (agent.as_u64_pair(), rule.as_u64_pair());
            let (count, period) = (bucket.rate.count(), bucket.rate.period_seconds());
            [
                a,
                b,
                c,
                d,
                count.into(),
                period.into(),
                bucket.used,
                bucket.at.0,
            ]
        });
        words.flat_map(u64::to_le_bytes).collect()
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        let bucket = |words: &[[u8; 8]; 8]| {
            let [a, b, c, d, count, period, used, at] = words.map(u64::from_le_bytes);
            let key = (Uuid::from_u64_pair(a, b), Uuid::from_u64_pair(c, d));
            let rate = Rate::new(count.try_into().ok()?, period.try_into().ok()?)?;
            let at = Timestamp(at);
            Some((key, Bucket { rate, used, at }))
        };
        let records = bytes.as_chunks().0.as_chunks().0;
        let mut limiter = Self::new();
        limiter.buckets.extend(records.iter().filter_map(bucket));
        limiter
    }
}
