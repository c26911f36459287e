//! The implementation of `wit/check.wit`, which documents each function. The component and a native
//! host only convert types, so they cannot come to behave differently.

mod calls;

use std::error::Error;
use std::time::Duration;

use grantry_engine::{
    AgentView, Decision, Edge, EdgeConfig, Fetch, Follower, KeyHash, Kind, RateLimiter, Reason,
    Status, Step, SyncError, Timestamp, Worker,
};

pub use self::calls::{CallReport, CallVerdict, JudgeOptions, Resumed};
use crate::{Batch, Count, Guard, Head, Permitted, Refusal, ReplyFilter, Reporter};

/// One instance of the engine and the guard. It denies everything until it is configured.
#[derive(Default)]
pub struct Instance {
    edge: Option<Edge>,
    guard: Option<Guard>,
    follower: Option<Follower>,
    reporter: Option<Reporter>,
    /// The random number that [`Self::start`] made for held calls.
    random: Option<u128>,
    cores: usize,
    /// The counts of an instance that has no guard.
    limiter: RateLimiter,
}

/// How to fetch from the core. The WIT calls this `manner`.
pub enum FetchMode {
    /// The core answers when there is a change, or a heartbeat is due.
    LongPoll,
    /// The core answers immediately.
    AtOnce,
    /// The whole snapshot, whatever the instance holds.
    Full,
}

const UNCONFIGURED_STEP: Step = Step {
    outcome: Err(SyncError::NotConfigured),
    pause: Duration::from_secs(1),
};

/// A duration in milliseconds, as the WIT interface represents pauses and timeouts.
pub fn millis(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}

/// The `decisions` interface.
impl Instance {
    pub const fn new() -> Self {
        Self {
            edge: None,
            guard: None,
            follower: None,
            reporter: None,
            random: None,
            cores: 0,
            limiter: RateLimiter::new(),
        }
    }

    pub fn configure(&mut self, config: EdgeConfig) {
        self.edge = Some(Edge::new(config));
    }

    pub fn load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind, Box<dyn Error>> {
        let edge = self.edge.as_mut().ok_or(SyncError::NotConfigured)?;
        Ok(edge.load(message, now)?)
    }

    #[inline]
    pub fn decide(&self, agent: &str, tool: &str, now: Timestamp) -> Decision<'_> {
        match &self.edge {
            Some(edge) => edge.decide(agent, tool, now),
            None => Decision {
                reason: Reason::NoSnapshot,
                matched: None,
                revision: 0,
            },
        }
    }

    pub fn authenticate(
        &self,
        key: &[u8],
        now: Timestamp,
    ) -> Result<Option<AgentView<'_>>, Reason> {
        let snapshot = self.edge.as_ref().ok_or(Reason::NoSnapshot)?.current(now)?;
        Ok(snapshot.key_owner(&KeyHash::of(key), now))
    }

    pub fn status(&self, now: Timestamp) -> Status {
        self.edge
            .as_ref()
            .map(|edge| edge.status(now))
            .unwrap_or_default()
    }
}

/// The `sync` interface.
impl Instance {
    pub fn start(&mut self, (high, low): (u64, u64), host: &str, cores: u32, seed: u64) {
        let (id, cores) = (u128::from(high) << 64 | u128::from(low), cores as usize);
        // Several instances may share a worker id, so mix in the seed to keep batch ids unique.
        self.reporter = Some(Reporter::new(id ^ u128::from(seed)));
        self.follower = Some(Follower::new(Worker { id, host, cores }, seed));
        // Nonces count up in the low half, so instances that share an id differ in the high half.
        (self.random, self.cores) = (Some(id ^ (u128::from(seed) << 64)), cores);
        self.enable_held_calls();
    }

    fn enable_held_calls(&mut self) {
        if let Some((guard, random)) = self.guard.as_mut().zip(self.random) {
            guard.enable_held_calls(random, self.cores);
            // A guard that replaces this one must not repeat its nonces.
            self.random = Some(random.wrapping_add(1 << 48));
        }
    }

    pub fn next_fetch(&self, mode: FetchMode) -> Fetch {
        let (Some(follower), Some(edge)) = (&self.follower, &self.edge) else {
            return Fetch::default();
        };
        match mode {
            FetchMode::LongPoll => follower.fetch(edge),
            FetchMode::AtOnce => follower.fetch_now(edge),
            FetchMode::Full => follower.fetch_full(edge),
        }
    }

    pub fn receive(&mut self, status: u16, body: &[u8], now: Timestamp) -> Step {
        match (&mut self.follower, &mut self.edge) {
            (Some(follower), Some(edge)) => follower.receive(edge, status, body, now),
            _ => UNCONFIGURED_STEP,
        }
    }

    pub fn fail(&mut self) -> Step {
        match (&mut self.follower, &self.edge) {
            (Some(follower), Some(edge)) => follower.fail(edge),
            _ => UNCONFIGURED_STEP,
        }
    }
}

/// The `traffic` interface.
impl Instance {
    pub fn configure_traffic(&mut self, settings: &str) -> Result<u32, Box<dyn Error>> {
        let guard = Guard::from_settings(serde_json::from_str(settings)?)?;
        let config = guard.config();
        let (edge, max_body) = (config.edge()?, config.max_body.0.try_into()?);
        self.guard = Some(guard);
        self.enable_held_calls();
        self.configure(edge);
        Ok(max_body)
    }

    pub fn confine(&mut self, upstream_path: &str) -> Result<(), Box<dyn Error>> {
        let guard = self.guard.as_mut().ok_or(SyncError::NotConfigured)?;
        guard.confine(upstream_path.parse()?);
        Ok(())
    }

    pub fn screen(&mut self, head: &Head<'_>, now: Timestamp) -> Result<(), Refusal> {
        let (guard, edge) = self.guard()?;
        guard.check_head(edge, head, now).map(drop)
    }

    pub fn judge(
        &mut self,
        head: &Head<'_>,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Permitted, Refusal> {
        let (guard, edge) = self.guard()?;
        let pending = guard.check_head(edge, head, now)?;
        guard.check_body(edge, pending, body, now)
    }

    pub fn feed(
        &self,
        filter: &mut ReplyFilter,
        chunk: &[u8],
        end: bool,
        now: Timestamp,
    ) -> Vec<u8> {
        match (&self.guard, &self.edge) {
            (Some(guard), Some(edge)) => filter.feed(guard, edge, chunk, end, now),
            _ => Vec::new(),
        }
    }

    pub fn counts(&self) -> &[Count] {
        self.guard.as_ref().map_or(&[], Guard::counts)
    }

    fn guard(&mut self) -> Result<(&mut Guard, &Edge), Refusal> {
        let parts = self.guard.as_mut().zip(self.edge.as_ref());
        parts.ok_or_else(|| Refusal {
            status: 503,
            reason: Reason::NoSnapshot.as_str(),
            body: format!(r#"{{"error":"{}"}}"#, SyncError::NotConfigured),
        })
    }
}

/// The `reports` interface.
impl Instance {
    pub fn due_in(&self, now: Timestamp) -> Option<Duration> {
        self.reporter.as_ref()?.due_in(self.guard.as_ref()?, now)
    }

    /// The next batch to report, and the index of the core address to send it to.
    pub fn next_batch(&mut self, flush: bool, now: Timestamp) -> Option<(&Batch, usize)> {
        let (reporter, guard) = (self.reporter.as_mut()?, self.guard.as_mut()?);
        let batch = match flush {
            true => reporter.flush(guard, now),
            false => reporter.next_batch(guard, now),
        };
        Some((batch?, self.follower.as_ref()?.core()))
    }

    pub fn settle(&mut self, id: &str, status: Option<u16>, now: Timestamp) -> bool {
        let parts = self.reporter.as_mut().zip(self.guard.as_mut());
        parts.is_none_or(|(reporter, guard)| reporter.settle(guard, id, status, now))
    }

    pub fn dropped(&self) -> u64 {
        self.guard.as_ref().map_or(0, Guard::dropped_decisions)
    }
}
