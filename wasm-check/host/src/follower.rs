//! Keeps a pool in sync with the core. The component says what to fetch and when.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::Bytes;
use grantry_engine::{Header, MAX_MESSAGE_BYTES, Position};
use tokio::{
    task::{JoinSet, spawn_blocking},
    time::sleep,
};

use self::stop::StoppedWorkers;
use crate::{
    Client, Error, Pool, Reporter,
    archive::Archive,
    bindings::sync::{Fetch, Manner, Step, Worker},
    now, random,
    slot::Slot,
};

mod stop;
#[cfg(test)]
mod tests;

/// The backoff after a trap, so that repeated traps cannot fetch full snapshots in a tight loop.
const BACKOFF_AFTER_TRAP: Duration = Duration::from_millis(200);

/// Fetches each message once, and gives it to every instance of a pool before it fetches the next.
/// To the core the pool is one worker.
pub struct Follower {
    pool: Pool,
    client: Client,
    core_urls: Arc<[String]>,
    /// The index of the core address in use.
    core: Arc<AtomicUsize>,
    /// The worker's id, as the core lists it.
    worker_id: String,
    archive: Option<Archive>,
    /// The earlier workers that still have to be deregistered. `None` without an archive.
    stopped_workers: Option<StoppedWorkers>,
    /// The highest position that any instance has held.
    reached: Position,
    /// The last failure logged, so that an outage is logged once.
    failure: Option<String>,
}

/// The status and body of the core's reply.
type Reply = (u16, Bytes);

impl Follower {
    /// Creates a follower that uses one of the core's addresses, and fails over to the next on any
    /// failure. A pool can have only one follower.
    pub fn new(pool: &Pool, client: &Client, core_urls: &[impl AsRef<str>]) -> Result<Self, Error> {
        Self::of_host("library", pool, client, core_urls)
    }

    /// Like [`Self::new`], with the kind of host that the core lists the worker under.
    #[doc(hidden)]
    pub fn of_host(
        host: &str,
        pool: &Pool,
        client: &Client,
        core_urls: &[impl AsRef<str>],
    ) -> Result<Self, Error> {
        if core_urls.is_empty() {
            return Err(Error::Refused("give at least one URL for the core".into()));
        }
        let worker = Worker {
            id: (random()?, random()?),
            host: host.to_owned(),
            cores: u32::try_from(core_urls.len()).unwrap_or(u32::MAX),
        };
        (pool.0.shared.worker.set(worker.clone()))
            .map_err(|_| Error::Refused("the pool already has a follower".into()))?;
        for slot in pool.slots() {
            slot.lease().run(|checker| checker.start(&worker))?;
        }
        let bases = (core_urls.iter()).map(|url| url.as_ref().trim_end_matches('/').to_owned());
        let (_, core_urls) = pool
            .0
            .core
            .get_or_init(|| (client.clone(), bases.collect()));
        Ok(Self {
            pool: pool.clone(),
            client: client.clone(),
            core_urls: core_urls.clone(),
            core: Arc::default(),
            worker_id: format!("{:016x}{:016x}", worker.id.0, worker.id.1),
            archive: None,
            stopped_workers: None,
            reached: Position::default(),
            failure: None,
        })
    }

    /// Persists the snapshot in a directory from now on, and loads the one stored there, which
    /// blocks. A stored snapshot is verified like any other, and its age counts from its signed
    /// time of issue.
    pub fn persist_in(&mut self, directory: &Path) -> Result<(), Error> {
        let mut archive = Archive::open(directory).map_err(|error| {
            let directory = directory.display();
            Error::Refused(format!(
                "cannot use {directory} as the state directory: {error}"
            ))
        })?;
        // Verify on a spare instance first, since a partly loaded archive could lack a revocation.
        let mut verifier = self.pool.0.shared.instantiate()?;
        let messages = archive.restore(|message| verifier.load(message, now()).map(drop));
        self.reached = verifier.status(now())?.position.unwrap_or_default();
        drop(verifier);
        for slot in self.pool.slots() {
            for message in &messages {
                slot.lease().run(|checker| checker.load(message, now()))?;
            }
        }
        self.archive = Some(archive);
        self.stopped_workers = Some(StoppedWorkers::read(directory));
        Ok(())
    }

    /// A handle for flushing decision reports before the program stops.
    pub fn reporter(&self) -> Reporter {
        Reporter {
            pool: self.pool.clone(),
            client: self.client.clone(),
            core_urls: self.core_urls.clone(),
            core: self.core.clone(),
        }
    }

    /// Follows the core, and reports decisions to it, until the future is dropped. It logs failures
    /// and tries again. The pool then goes on deciding until it is stale, so the core keeps waiting
    /// for it: to stop cleanly, use [`Self::run_until`].
    pub async fn run(mut self) {
        self.follow().await;
    }

    async fn follow(&mut self) {
        let _reporting = self.reporter().start();
        let token = self.pool.0.token.encode();
        loop {
            let pause = self.fetch_once(&token).await.unwrap_or(BACKOFF_AFTER_TRAP);
            if !pause.is_zero() {
                sleep(pause).await;
            }
        }
    }

    /// Makes one fetch, and returns the pause before the next; or `None` if an instance trapped.
    async fn fetch_once(&mut self, token: &str) -> Option<Duration> {
        let fetch = self.next_fetch().ok()?;
        self.core.store(fetch.core as usize, Relaxed);
        let url = format!("{}{}", self.core_urls.get(fetch.core as usize)?, fetch.path);
        let timeout = Duration::from_millis(fetch.timeout_ms.into());
        let fetched = tokio::select! {
            // Polled first, so that a trap that `next_fetch` has already handled costs no request.
            biased;
            () = self.pool.0.shared.replaced.notified() => return None,
            fetched = self.client.get(&url, Some(token), MAX_MESSAGE_BYTES, timeout) => fetched,
        };
        let (reply, cause) = match fetched {
            Ok((status, body)) => (Some((status.as_u16(), body)), None),
            Err(error) => (None, Some(error.to_string())),
        };
        let before = self.reached;
        let step = self.deliver(reply.as_ref()).await?;
        // A message that was stale on arrival is a failure, yet was loaded.
        if let Some((_, message)) = reply.filter(|_| step.outcome.is_ok() || self.reached > before)
        {
            self.save(message).await;
        }
        if step.outcome.is_ok() {
            self.deregister_predecessors().await;
        }
        self.log_outcome(step.outcome.err(), cause);
        Some(Duration::from_millis(step.pause_ms.into()))
    }

    /// Asks the first instance for the pool's next fetch. A fetch acknowledges its position, so
    /// unless every instance has reached that position, this asks for a full snapshot, which
    /// acknowledges nothing.
    fn next_fetch(&self) -> Result<Fetch, Error> {
        let mut full = self.archive.as_ref().is_some_and(Archive::wants_full);
        for slot in self.pool.slots() {
            let status = slot.lease().run(|checker| checker.status(now()))?;
            full |= status.position != Some(self.reached);
        }
        let manner = match full {
            true => Manner::Full,
            false if self.has_predecessors() => Manner::AtOnce,
            false => Manner::LongPoll,
        };
        (self.pool.0.first.lease()).run(|checker| checker.0.next_fetch(manner))
    }

    /// Delivers a reply to every instance. Half of them load at a time, on blocking threads, while
    /// the rest serve. Returns the step with the longest pause, preferring a failure.
    async fn deliver(&mut self, reply: Option<&Reply>) -> Option<Step> {
        let slots: Vec<_> = self.pool.slots().cloned().collect();
        let (mut steps, floor) = (Vec::new(), self.reached);
        for half in slots.chunks(slots.len().div_ceil(2)) {
            let mut loads = JoinSet::new();
            for slot in half {
                let (slot, reply) = (slot.clone(), reply.cloned());
                loads.spawn_blocking(move || receive(&slot, reply, floor));
            }
            while let Some(loaded) = loads.join_next().await {
                if let Ok(Ok((step, position))) = loaded {
                    self.reached = self.reached.max(position.unwrap_or_default());
                    steps.push(step);
                }
            }
        }
        (steps.into_iter()).max_by_key(|step| (step.outcome.is_err(), step.pause_ms))
    }

    async fn save(&mut self, message: Bytes) {
        if let Some(mut archive) = self.archive.take() {
            let saved = spawn_blocking(move || {
                archive.save(&message);
                archive
            });
            self.archive = saved.await.ok();
        }
    }

    fn log_outcome(&mut self, failure: Option<String>, cause: Option<String>) {
        if failure.is_some() {
            self.pool.0.sync_failures.fetch_add(1, Relaxed);
        }
        if failure != self.failure {
            match &failure {
                Some(error) => tracing::warn!(error, cause, "cannot sync with the core"),
                None => tracing::info!(position = %self.reached, "in sync with the core again"),
            }
            self.failure = failure;
        }
    }
}

/// Gives one instance the outcome of a fetch, and says what it then holds.
fn receive(
    slot: &Arc<Slot>,
    reply: Option<Reply>,
    floor: Position,
) -> Result<(Step, Option<Position>), Error> {
    slot.set_serving(false);
    let mut lease = slot.lease();
    // Checked under the lease to avoid a race with a stop, which drops whatever was loaded before
    // it.
    let reply = reply.filter(|_| !slot.pool_has_stopped());
    let received = lease.run(|checker| {
        // An instance refuses a rollback, but a new one does not know the pool's position.
        let empty = checker.status(now())?.position.is_none();
        let older = |body: &[u8]| Header::peek(body).is_ok_and(|header| header.position < floor);
        let step = match reply.filter(|(_, body)| !(empty && older(body))) {
            Some((status, body)) => checker.0.receive(status, &body, now())?,
            None => checker.0.fail()?,
        };
        Ok((step, checker.status(now())?.position))
    });
    slot.set_serving(matches!(received, Ok((_, Some(_)))));
    received
}
