//! Limits the connections and memory that slow or idle clients can tie up.
//!
//! A connection is *working* from when a request has fully arrived until its reply is done, and
//! otherwise *waiting*. At a limit, the connection that has waited longest is evicted. A prompt
//! client is therefore served however many slow ones there are.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

/// The timeout for reading a request's head. It is also the idle timeout, so it exceeds the 60 s
/// that load balancers keep an idle connection for.
pub const HEAD_TIMEOUT: Duration = Duration::from_secs(75);
/// How long a connection may wait once a request has begun. A little over the gateway's own body
/// timeout, so that the gateway can answer first.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(310);
const MAX_WAITING: usize = 4_096;
/// The memory budget for all partly received bodies, unless two of the largest need more.
const MAX_BUFFERED_BYTES: usize = 128 << 20;
/// The overhead of one body chunk: its handle and its allocation.
const CHUNK_OVERHEAD: usize = 64;

pub struct ConnectionLimiter {
    max_connections: usize,
    max_body: usize,
    slots: Mutex<HashMap<u64, Arc<ConnectionSlot>>>,
    admitted: AtomicU64,
    working: AtomicUsize,
    buffered_bytes: AtomicUsize,
}

pub struct ConnectionSlot {
    limiter: Arc<ConnectionLimiter>,
    number: u64,
    state: Mutex<State>,
    evicted: CancellationToken,
}

struct State {
    /// Requests that have fully arrived, and whose replies are not done.
    requests: usize,
    buffered_bytes: usize,
    /// When the connection began to wait, and how long it may wait.
    since: Instant,
    timeout: Duration,
}

/// Releases a connection's slot when dropped.
pub struct SlotGuard(Arc<ConnectionSlot>);

/// Tracks one request in its connection's slot until dropped.
pub struct RequestGuard {
    slot: Arc<ConnectionSlot>,
    length: AtomicUsize,
    /// The memory that the body's chunks take, with overhead.
    bytes: AtomicUsize,
    arrived: AtomicBool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ConnectionLimiter {
    pub fn new(max_connections: usize, max_body: usize) -> Arc<Self> {
        Arc::new(Self {
            max_connections,
            max_body,
            slots: Mutex::default(),
            admitted: AtomicU64::new(0),
            working: AtomicUsize::new(0),
            buffered_bytes: AtomicUsize::new(0),
        })
    }

    /// Gives a new connection a slot. At a limit, evicts the connection that has waited longest,
    /// which is the new one if all the others are working.
    pub fn admit(self: &Arc<Self>) -> SlotGuard {
        let slot = Arc::new(ConnectionSlot {
            limiter: self.clone(),
            number: self.admitted.fetch_add(1, Relaxed),
            state: Mutex::new(State {
                requests: 0,
                buffered_bytes: 0,
                since: Instant::now(),
                timeout: HEAD_TIMEOUT,
            }),
            evicted: CancellationToken::new(),
        });
        let mut slots = lock(&self.slots);
        slots.insert(slot.number, slot.clone());
        let open = slots.len();
        drop(slots);
        let waiting = open.saturating_sub(self.working.load(Relaxed));
        if open > self.max_connections || waiting > MAX_WAITING {
            self.evict_oldest(|state| state.requests == 0);
        }
        SlotGuard(slot)
    }

    fn evict_oldest(&self, eligible: impl Fn(&State) -> bool) {
        let mut slots = lock(&self.slots);
        let candidates = slots.values().filter_map(|slot| {
            let state = lock(&slot.state);
            eligible(&state).then_some((state.since, slot.number))
        });
        let oldest = candidates.min();
        if let Some(slot) = oldest.and_then(|(_, number)| slots.remove(&number)) {
            tracing::debug!("at the connection or memory limit; closing a slow or idle connection");
            slot.release(usize::MAX);
            slot.evicted.cancel();
        }
    }
}

impl ConnectionSlot {
    pub fn begin(self: &Arc<Self>) -> RequestGuard {
        let mut state = lock(&self.state);
        (state.since, state.timeout) = (Instant::now(), REQUEST_TIMEOUT);
        RequestGuard {
            slot: self.clone(),
            length: AtomicUsize::new(0),
            bytes: AtomicUsize::new(0),
            arrived: AtomicBool::new(false),
        }
    }

    fn release(&self, bytes: usize) {
        let mut state = lock(&self.state);
        let bytes = bytes.min(state.buffered_bytes);
        state.buffered_bytes -= bytes;
        self.limiter.buffered_bytes.fetch_sub(bytes, Relaxed);
    }

    /// The time until the connection's wait times out.
    fn time_left(&self) -> Duration {
        let state = lock(&self.state);
        match state.requests {
            0 => state.timeout.saturating_sub(state.since.elapsed()),
            _ => state.timeout,
        }
    }
}

impl SlotGuard {
    pub fn slot(&self) -> Arc<ConnectionSlot> {
        self.0.clone()
    }

    /// Resolves when the connection is to be closed.
    pub async fn must_close(&self) {
        let overdue = async {
            while let Some(left) = Some(self.0.time_left()).filter(|left| !left.is_zero()) {
                sleep(left).await;
            }
        };
        self.0.evicted.run_until_cancelled(overdue).await;
    }
}

impl Drop for SlotGuard {
    fn drop(&mut self) {
        lock(&self.0.limiter.slots).remove(&self.0.number);
    }
}

impl RequestGuard {
    pub fn received(&self, chunk: usize) {
        let limiter = &self.slot.limiter;
        // Bytes past `max_body` are discarded, so they do not count.
        if self.length.fetch_add(chunk, Relaxed) > limiter.max_body {
            return;
        }
        let bytes = chunk + CHUNK_OVERHEAD;
        self.bytes.fetch_add(bytes, Relaxed);
        let total = {
            let mut state = lock(&self.slot.state);
            state.buffered_bytes += bytes;
            limiter.buffered_bytes.fetch_add(bytes, Relaxed) + bytes
        };
        if total > MAX_BUFFERED_BYTES.max(2 * limiter.max_body) {
            limiter.evict_oldest(|state| state.buffered_bytes > 0);
        }
    }

    pub fn arrived(&self) {
        if self.arrived.swap(true, Relaxed) {
            return;
        }
        self.slot.release(self.bytes.swap(0, Relaxed));
        let mut state = lock(&self.slot.state);
        state.requests += 1;
        if state.requests == 1 {
            self.slot.limiter.working.fetch_add(1, Relaxed);
        }
    }
}

impl Drop for RequestGuard {
    fn drop(&mut self) {
        if !*self.arrived.get_mut() {
            return self.slot.release(*self.bytes.get_mut());
        }
        let mut state = lock(&self.slot.state);
        (state.requests, state.since) = (state.requests - 1, Instant::now());
        if state.requests == 0 {
            self.slot.limiter.working.fetch_sub(1, Relaxed);
        }
    }
}
