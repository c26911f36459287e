//! The sync state machine: what an edge fetches from the core, and when. The host does the I/O and
//! runs the timer.

use std::time::Duration;

use crate::{Edge, Format, Kind, LoadError, Timestamp, time::millis};

const MIN_POLL_WAIT: Duration = Duration::from_secs(1);
const MAX_POLL_WAIT: Duration = Duration::from_secs(20);
const INITIAL_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(5);
/// How long a reply may take beyond the long poll's wait.
const REPLY_ALLOWANCE: Duration = Duration::from_secs(10);
/// A large tenant's full snapshot takes a while to build and send.
const FULL_TIMEOUT: Duration = Duration::from_secs(120);

/// Keeps an [`Edge`] in sync with the core: [`Self::fetch`], then [`Self::receive`] or
/// [`Self::fail`], pause, and again.
pub struct Follower {
    /// The query parameters that identify this worker in each fetch.
    identity: String,
    cores: usize,
    core: usize,
    jitter: fastrand::Rng,
    /// The number of consecutive failed fetches.
    failures: usize,
    needs_full: bool,
    /// The core has told this worker to stop, and has sent no snapshot since.
    told_to_stop: bool,
    /// When the last reply came, if it brought nothing new.
    idle_at: Option<Timestamp>,
}

/// The identity of a worker that syncs from the core.
#[derive(Clone, Copy, Debug)]
pub struct Worker<'a> {
    /// The worker's id. Must be random: two workers with one id could acknowledge changes for each
    /// other.
    pub id: u128,
    /// `envoy`, `gateway`, `node`, `workerd` or `library`.
    pub host: &'a str,
    /// How many addresses the host has for the core.
    pub cores: usize,
}

/// A GET request for the host to send to the core, with the edge token as its bearer token.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fetch {
    /// Which of the core's addresses to use, from 0.
    pub core: usize,
    /// The path and query, below the core's base URL.
    pub path: String,
    pub timeout: Duration,
}

/// The outcome of a fetch, and how long to pause before the next.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Step {
    pub outcome: Result<Kind, SyncError>,
    pub pause: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyncError {
    #[error("the core cannot be reached, or cannot reach its database")]
    Unreachable,
    #[error("the core refused the edge token (HTTP {0}); it may have been revoked")]
    Unauthorized(u16),
    #[error(
        "the edge is ahead of the core's database; if that was restored, run \
         `grantry tenant new-epoch`"
    )]
    AheadOfCore,
    #[error("the core answered HTTP {0}{hint}", hint = status_hint(*.0))]
    Status(u16),
    #[error("a message was refused: {0}")]
    Refused(#[from] LoadError),
    #[error("the core's message was stale on arrival; check that the clocks agree")]
    StaleOnArrival,
    #[error("the instance is not configured")]
    NotConfigured,
}

fn status_hint(status: u16) -> &'static str {
    match status {
        Follower::STOP_STATUS => ": this worker was told to stop, and denies until it is restarted",
        _ => "",
    }
}

impl Follower {
    /// The HTTP status with which the core tells a worker to stop. [`Self::receive`] then drops the
    /// snapshot.
    pub const STOP_STATUS: u16 = 410;
    /// The path that deregisters a worker, relative to the core's base URL. A host posts
    /// `{"worker": ID}` there, with the id as 32 hex digits, once the worker can no longer allow a
    /// call.
    pub const STOP_PATH: &str = "/edges/stop";

    /// Creates a follower. `seed` drives the retry jitter, so it should differ between workers.
    pub fn new(Worker { id, host, cores }: Worker<'_>, seed: u64) -> Self {
        let version = env!("CARGO_PKG_VERSION");
        let formats: Vec<_> = Format::ALL.iter().map(|f| f.number().to_string()).collect();
        let formats = formats.join(",");
        Self {
            identity: format!("worker={id:032x}&host={host}&version={version}&formats={formats}"),
            cores: cores.max(1),
            core: 0,
            jitter: fastrand::Rng::with_seed(seed),
            failures: 0,
            needs_full: false,
            told_to_stop: false,
            idle_at: None,
        }
    }

    /// The index of the core address in use. Each failure moves on to the next address.
    pub fn core(&self) -> usize {
        self.core
    }

    /// A long poll, which the core answers when there is a change or a heartbeat is due.
    pub fn fetch(&self, edge: &Edge) -> Fetch {
        // After a failure the snapshot has aged, so ask for an answer at once.
        match self.failures {
            0 => self.fetch_changes(edge, heartbeat_interval(edge)),
            _ => self.fetch_now(edge),
        }
    }

    /// A fetch that the core answers at once, for a host that cannot wait in the background.
    pub fn fetch_now(&self, edge: &Edge) -> Fetch {
        self.fetch_changes(edge, Duration::ZERO)
    }

    /// A fetch of the whole snapshot, whatever the edge holds. It acknowledges no position.
    pub fn fetch_full(&self, edge: &Edge) -> Fetch {
        let dropped = self.told_to_stop && edge.position().is_none();
        let query = if dropped { "dropped=true&" } else { "" };
        self.build_fetch(edge, query, FULL_TIMEOUT)
    }

    /// A fetch of the changes since the edge's position. Its `since` parameter also acknowledges to
    /// the core that the edge enforces that position.
    fn fetch_changes(&self, edge: &Edge, wait: Duration) -> Fetch {
        let Some(position) = edge.position().filter(|_| !self.needs_full) else {
            return self.fetch_full(edge);
        };
        // A silently dropped connection costs one timeout. Each failed round lengthens the next
        // timeout, in case the core is only slow.
        let allowance = REPLY_ALLOWANCE.saturating_mul(self.failed_rounds().saturating_add(1));
        let query = format!("since={position}&wait={}&", wait.as_secs());
        self.build_fetch(edge, &query, (wait + allowance).min(FULL_TIMEOUT))
    }

    fn build_fetch(&self, edge: &Edge, query: &str, timeout: Duration) -> Fetch {
        // Rounded up, or the core would forget a worker that is still deciding.
        let seconds = |limit| millis(limit).div_ceil(1000).max(1);
        let staleness = edge.config().max_staleness.map_or(0, seconds);
        Fetch {
            core: self.core,
            path: format!("/snapshot?{query}{}&staleness={staleness}", self.identity),
            timeout,
        }
    }

    /// How many times in a row every address has failed.
    fn failed_rounds(&self) -> u32 {
        u32::try_from(self.failures / self.cores).unwrap_or(u32::MAX)
    }

    /// Handles the core's reply to the last fetch.
    pub fn receive(&mut self, edge: &mut Edge, status: u16, body: &[u8], now: Timestamp) -> Step {
        let before = edge.position();
        let outcome = match status {
            200 => self.load(edge, body, now),
            502..=504 => Err(SyncError::Unreachable),
            401 | 403 => Err(SyncError::Unauthorized(status)),
            409 => {
                // The database's history may differ from the edge's, so no delta can be trusted.
                self.needs_full = true;
                Err(SyncError::AheadOfCore)
            }
            Self::STOP_STATUS => {
                edge.drop_snapshot();
                self.told_to_stop = true;
                Err(SyncError::Status(status))
            }
            _ => Err(SyncError::Status(status)),
        };
        let mut step = self.step(edge, outcome);
        // Do not busy-loop if something answers long polls at once with no change.
        let idle_at = (step.outcome.is_ok() && edge.position() == before).then_some(now);
        if let Some((last, now)) = self.idle_at.zip(idle_at)
            && now.since(last) < MIN_POLL_WAIT / 2
        {
            step.pause = step.pause.max(INITIAL_BACKOFF);
        }
        self.idle_at = idle_at;
        step
    }

    /// Notes that the last fetch got no reply.
    pub fn fail(&mut self, edge: &Edge) -> Step {
        self.step(edge, Err(SyncError::Unreachable))
    }

    fn load(&mut self, edge: &mut Edge, body: &[u8], now: Timestamp) -> Result<Kind, SyncError> {
        let loaded = edge.load(body, now);
        match loaded {
            Ok(Kind::Full) => (self.needs_full, self.told_to_stop) = (false, false),
            Ok(_) if edge.can_upgrade_format() => self.needs_full = true,
            Err(LoadError::Gap(_) | LoadError::Payload(_)) => self.needs_full = true,
            _ => {}
        }
        let kind = loaded?;
        edge.current(now).map_err(|_| SyncError::StaleOnArrival)?;
        Ok(kind)
    }

    fn step(&mut self, edge: &Edge, outcome: Result<Kind, SyncError>) -> Step {
        let pause = if outcome.is_ok() {
            self.failures = 0;
            Duration::ZERO
        } else {
            self.fail_over(edge)
        };
        Step { outcome, pause }
    }

    /// Fails over to the next address and returns the backoff, which is zero until every address
    /// has been tried.
    fn fail_over(&mut self, edge: &Edge) -> Duration {
        let doubled = INITIAL_BACKOFF.saturating_mul(2_u32.saturating_pow(self.failed_rounds()));
        self.core = (self.core + 1) % self.cores;
        self.failures = self.failures.saturating_add(1);
        if !self.failures.is_multiple_of(self.cores) {
            return Duration::ZERO;
        }
        let ceiling = millis(doubled.min(MAX_BACKOFF).min(heartbeat_interval(edge)));
        Duration::from_millis(self.jitter.u64(ceiling / 2..=ceiling))
    }
}

/// The heartbeat interval: a third of the maximum staleness, so that one lost heartbeat causes no
/// denials.
fn heartbeat_interval(edge: &Edge) -> Duration {
    let third = edge.config().max_staleness.map_or(MAX_POLL_WAIT, |d| d / 3);
    third.clamp(MIN_POLL_WAIT, MAX_POLL_WAIT)
}
