use std::{
    num::NonZero,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use grantry_engine::{EdgeToken, RateLimiter, Reason, Status};
use tokio::sync::Notify;

use crate::{
    Agent, Checker, Client, Decision, Error, Runtime, now,
    slot::{Counters, Lease, Requests, Shared, Slot},
};

/// Instances of the component for a whole process. A call takes one that no other thread is using.
/// Clones share the instances.
///
/// It denies everything until a [`Follower`](crate::Follower) has brought it a snapshot.
#[derive(Clone)]
pub struct Pool(pub(crate) Arc<Inner>);

pub(crate) struct Inner {
    pub shared: Arc<Shared>,
    pub token: EdgeToken,
    pub sync_failures: AtomicU64,
    pub limiter: Mutex<RateLimiter>,
    /// The follower's client and the core's addresses, once the pool has a follower.
    pub core: OnceLock<(Client, Arc<[String]>)>,
    pub first: Arc<Slot>,
    others: Vec<Arc<Slot>>,
    max_body: usize,
}

/// Totals since the pool was made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Totals {
    /// HTTP requests, by outcome and reason.
    pub requests: Requests,
    /// Decisions that will never be reported to the core.
    pub dropped_decisions: u64,
    /// Fetches from the core that brought no usable message.
    pub sync_failures: u64,
    /// Instances that failed and were replaced.
    pub traps: u64,
}

impl Pool {
    /// Creates a pool with one instance per CPU core. `settings` is an edge's settings as JSON, of
    /// which only `edge_token` is required.
    pub fn new(runtime: &Runtime, settings: &str) -> Result<Self, Error> {
        let cores = thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN);
        Self::with_size(runtime, settings, cores)
    }

    /// Creates a pool of `size` instances. Each holds its own copy of the snapshot, so fewer take
    /// less memory.
    pub fn with_size(
        runtime: &Runtime,
        settings: &str,
        size: NonZero<usize>,
    ) -> Result<Self, Error> {
        let shared = Arc::new(Shared {
            runtime: runtime.clone(),
            settings: settings.to_owned(),
            worker: OnceLock::new(),
            replaced: Notify::new(),
            traps: AtomicU64::new(0),
            stopped: false.into(),
        });
        let (first, max_body) = Checker::from_settings(runtime, settings)?;
        let others = (1..size.get()).map(|_| Ok(Slot::new(&shared, shared.instantiate()?)));
        Ok(Self(Arc::new(Inner {
            token: edge_token(settings)
                .ok_or_else(|| Error::Refused("the settings have no edge_token".into()))?,
            sync_failures: AtomicU64::new(0),
            limiter: Mutex::default(),
            core: OnceLock::new(),
            first: Slot::new(&shared, first),
            others: others.collect::<Result<_, Error>>()?,
            max_body,
            shared,
        })))
    }

    /// May the agent with this id or name call this tool? Treat an error as a denial. It sees no
    /// arguments, so every rule that is not plain counts against the call: see [`Self::decide_call`].
    pub fn decide(&self, agent: &str, tool: &str) -> Result<Decision, Error> {
        (self.lease()).run(|checker| checker.decide(agent, tool, now()))
    }

    /// Like [`Self::decide`], but returns only the reason, which is faster.
    pub fn check(&self, agent: &str, tool: &str) -> Result<Reason, Error> {
        (self.lease()).run(|checker| checker.check(agent, tool, now()))
    }

    /// The agent that a key belongs to: see [`Checker::authenticate`].
    pub fn authenticate(&self, key: &[u8]) -> Result<Option<Agent>, Error> {
        (self.lease()).run(|checker| checker.authenticate(key, now()))
    }

    pub fn status(&self) -> Result<Status, Error> {
        self.lease().run(|checker| checker.status(now()))
    }

    pub fn totals(&self) -> Totals {
        let mut counters = Counters::default();
        for slot in self.slots() {
            slot.lease().count(&mut counters);
        }
        Totals {
            requests: counters.requests,
            dropped_decisions: counters.dropped_decisions,
            sync_failures: self.0.sync_failures.load(Relaxed),
            traps: self.0.shared.traps.load(Relaxed),
        }
    }

    /// The largest request body that [`Self::judge`] inspects, in bytes.
    pub fn max_body(&self) -> usize {
        self.0.max_body
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = &Arc<Slot>> + Clone {
        std::iter::once(&self.0.first).chain(&self.0.others)
    }

    pub(crate) fn lease(&self) -> Lease<'_> {
        // Each thread starts from its own instance, which is then likely free and in its cache.
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static HOME: usize = THREADS.fetch_add(1, Relaxed));
        let home = HOME.with(|home| home % (self.0.others.len() + 1));
        let from_home = self.slots().skip(home).chain(self.slots().take(home));
        let mut serving = from_home.filter(|slot| slot.is_serving());
        let free = serving.clone().find_map(Slot::try_lease);
        free.unwrap_or_else(|| serving.next().unwrap_or(&self.0.first).lease())
    }
}

fn edge_token(settings: &str) -> Option<EdgeToken> {
    let settings: serde_json::Value = serde_json::from_str(settings).ok()?;
    settings.get("edge_token")?.as_str()?.trim().parse().ok()
}
