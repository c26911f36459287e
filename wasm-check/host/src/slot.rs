//! One instance of a pool, and its replacement after a trap.

use std::{
    collections::BTreeMap,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use tokio::{
    runtime::{Handle, RuntimeFlavor},
    sync::Notify,
};

use crate::{Checker, Error, Runtime, bindings::sync::Worker, instance::Native};

/// Requests by outcome and reason.
pub type Requests = BTreeMap<(String, String), u64>;

/// The counters that each instance keeps.
#[derive(Default)]
pub struct Counters {
    pub requests: Requests,
    pub dropped_decisions: u64,
}

/// What the instances of one pool have in common.
pub struct Shared {
    pub runtime: Runtime,
    pub settings: String,
    /// The pool's worker identity, once it has a follower.
    pub worker: OnceLock<Worker>,
    /// Wakes the follower when an instance has lost its snapshot.
    pub replaced: Notify,
    pub traps: AtomicU64,
    /// Set once the pool has stopped permanently. No instance loads a message after that.
    pub stopped: AtomicBool,
}

impl Shared {
    pub fn instantiate(&self) -> Result<Checker, Error> {
        let (mut checker, _) = Checker::from_settings(&self.runtime, &self.settings)?;
        if let Some(worker) = self.worker.get() {
            checker.start(worker)?;
        }
        Ok(checker)
    }
}

pub struct Slot {
    shared: Arc<Shared>,
    state: Mutex<State>,
    /// Set while the instance loads a message, and from a trap until it has a snapshot again.
    out_of_service: AtomicBool,
}

struct State {
    checker: Checker,
    /// Incremented by each trap: a guest resource is valid only in the instance that made it.
    generation: u64,
    /// This instance's counters when last read, and the totals of the instances that it replaced.
    counted: Counters,
    inherited: Counters,
}

/// Exclusive access to one instance.
pub struct Lease<'a> {
    pub slot: &'a Arc<Slot>,
    state: MutexGuard<'a, State>,
}

impl Slot {
    pub fn new(shared: &Arc<Shared>, checker: Checker) -> Arc<Self> {
        Arc::new(Self {
            shared: shared.clone(),
            state: Mutex::new(State {
                checker,
                generation: 0,
                counted: Counters::default(),
                inherited: Counters::default(),
            }),
            out_of_service: AtomicBool::new(false),
        })
    }

    pub fn pool_has_stopped(&self) -> bool {
        self.shared.stopped.load(Relaxed)
    }

    pub fn is_serving(&self) -> bool {
        !self.out_of_service.load(Relaxed)
    }

    pub fn set_serving(&self, serving: bool) {
        self.out_of_service.store(!serving, Relaxed);
    }

    pub fn try_lease(self: &Arc<Self>) -> Option<Lease<'_>> {
        let state = self.state.try_lock().ok()?;
        Some(Lease { slot: self, state })
    }

    pub fn lease(self: &Arc<Self>) -> Lease<'_> {
        self.try_lease().unwrap_or_else(|| {
            let wait = || self.state.lock().unwrap_or_else(PoisonError::into_inner);
            let state = blocking_if(!self.is_serving(), wait);
            Lease { slot: self, state }
        })
    }
}

impl Lease<'_> {
    pub fn generation(&self) -> u64 {
        self.state.generation
    }

    /// Calls the instance, and replaces it if the call traps or panics.
    pub fn run<T>(
        &mut self,
        call: impl FnOnce(&mut Checker) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // Whatever a panic leaves half changed is thrown away below.
        let result = catch_unwind(AssertUnwindSafe(|| call(&mut self.state.checker)));
        let result = result.unwrap_or(Err(Error::Panicked));
        if let Err(error) = &result
            && error.is_fatal()
        {
            tracing::error!(%error, "an engine instance failed; replacing it");
            self.replace();
        }
        result
    }

    /// Adds this slot's totals to `sum`.
    pub fn count(&mut self, sum: &mut Counters) {
        let counted = self.run(|checker| {
            let counts = checker.0.counts()?.into_iter();
            let requests = counts.map(|count| ((count.outcome, count.reason), count.requests));
            Ok(Counters {
                requests: requests.collect(),
                dropped_decisions: checker.0.dropped()?,
            })
        });
        if let Ok(counted) = counted {
            self.state.counted = counted;
        }
        add(sum, &self.state.inherited);
        add(sum, &self.state.counted);
    }

    fn replace(&mut self) {
        let (shared, state) = (&self.slot.shared, &mut *self.state);
        self.slot.set_serving(false);
        shared.traps.fetch_add(1, Relaxed);
        state.generation += 1;
        add(&mut state.inherited, &std::mem::take(&mut state.counted));
        match shared.instantiate() {
            Ok(checker) => state.checker = checker,
            Err(error) => {
                tracing::error!(%error, "cannot create a new engine instance");
                // A trapped Wasm instance fails each call, which retries this. A native one would
                // keep answering, so swap in an unconfigured one.
                if shared.runtime.is_native() {
                    state.checker = Checker(Box::new(Native::default()));
                }
            }
        }
        shared.replaced.notify_one();
    }
}

fn add(sum: &mut Counters, more: &Counters) {
    sum.dropped_decisions += more.dropped_decisions;
    for (kind, requests) in &more.requests {
        *sum.requests.entry(kind.clone()).or_default() += requests;
    }
}

/// Runs `work`. If it is `slow` and the runtime is multi-threaded, uses `block_in_place` so that
/// other tasks keep running.
pub fn blocking_if<T>(slow: bool, work: impl FnOnce() -> T) -> T {
    let threaded = |handle: Handle| handle.runtime_flavor() == RuntimeFlavor::MultiThread;
    if slow && Handle::try_current().is_ok_and(threaded) {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}
