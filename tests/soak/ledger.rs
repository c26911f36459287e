//! The test oracle: records acknowledged writes, and checks each answer against them.

use std::{
    collections::BTreeMap,
    process::ExitCode,
    sync::{
        Mutex, RwLock, RwLockReadGuard,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use grantry_tests::Api;

pub const MAX_STALENESS: Duration = Duration::from_secs(6);
const AGENTS: usize = 50;
const TOOLS: usize = 6;

pub struct Ledger {
    pub slots: Vec<GrantSlot>,
    counts: Mutex<BTreeMap<String, u64>>,
    faults: Mutex<Vec<String>>,
    /// Rises with each step of a failover. Writers hold it shared, so that none spans one.
    failovers: RwLock<u64>,
    /// Rises at the start and at the end of each outage, and so is odd during one.
    outages: AtomicU64,
}

/// One agent and one tool, which one writer grants and revokes in turn.
pub struct GrantSlot {
    pub agent: String,
    pub key: String,
    pub tool: String,
    /// `None` while a write is under way, when either answer is right.
    pub last_write: Mutex<Option<AcknowledgedWrite>>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct AcknowledgedWrite {
    pub granted: bool,
    pub acknowledged: Instant,
    /// `?wait=edges` named no edge as lagging.
    pub confirmed: bool,
}

impl Ledger {
    pub fn new(api: &Api) -> Self {
        let mut slots = Vec::new();
        for agent in (0..AGENTS).map(|n| format!("agent-{n}")) {
            let key = api.agent_key(&api.create_agent(&agent));
            slots.extend((0..TOOLS).map(|n| GrantSlot {
                agent: agent.clone(),
                key: key.clone(),
                tool: format!("tool-{n}"),
                last_write: Mutex::new(Some(AcknowledgedWrite {
                    granted: false,
                    acknowledged: Instant::now(),
                    confirmed: false,
                })),
            }));
        }
        let (counts, faults, failovers, outages) = Default::default();
        Self {
            slots,
            counts,
            faults,
            failovers,
            outages,
        }
    }

    /// Blocks failovers while the guard is held. Its value is the failover counter.
    pub fn writing(&self) -> RwLockReadGuard<'_, u64> {
        self.failovers.read().unwrap()
    }

    /// Runs one step of a failover while no write is under way.
    pub fn between_writes<T>(&self, step: impl FnOnce() -> T) -> T {
        let mut failovers = self.failovers.write().unwrap();
        *failovers += 1;
        step()
    }

    /// Whether each slot is granted.
    pub fn grants(&self) -> Vec<bool> {
        let granted = |slot: &GrantSlot| slot.last_write.lock().unwrap().unwrap().granted;
        self.slots.iter().map(granted).collect()
    }

    /// The writes that a failover loses count as undone by it, and edges must follow.
    pub fn roll_back_to(&self, grants: &[bool], fail_over: impl FnOnce()) {
        for (slot, granted) in self.slots.iter().zip(grants) {
            if slot.last_write.lock().unwrap().take().unwrap().granted != *granted {
                self.count("acknowledged writes that a failover undid".into());
            }
        }
        fail_over();
        for (slot, &granted) in self.slots.iter().zip(grants) {
            *slot.last_write.lock().unwrap() = Some(AcknowledgedWrite {
                granted,
                acknowledged: Instant::now(),
                confirmed: false,
            });
        }
    }

    pub fn during_outage(&self, outage: impl FnOnce()) {
        self.outages.fetch_add(1, SeqCst);
        outage();
        self.outages.fetch_add(1, SeqCst);
    }

    /// Runs `action` and returns its result, or `None` if an outage overlapped it.
    pub fn outside_outages<T>(&self, action: impl FnOnce() -> T) -> Option<T> {
        let before = self.outages.load(SeqCst);
        let outcome = action();
        (before.is_multiple_of(2) && before == self.outages.load(SeqCst)).then_some(outcome)
    }

    pub fn count(&self, what: String) {
        *self.counts.lock().unwrap().entry(what).or_default() += 1;
    }

    pub fn fault(&self, what: String) {
        println!("FAULT: {what}");
        self.faults.lock().unwrap().push(what);
    }

    /// Checks one answer. The core must reflect a write once it is acknowledged. An edge must
    /// reflect it once it is confirmed, or else deny everything after its maximum staleness.
    pub fn check_answer(
        &self,
        asked: &str,
        slot: &GrantSlot,
        ask: impl Fn(&GrantSlot) -> Option<String>,
    ) {
        let before = *slot.last_write.lock().unwrap();
        let binding = before.filter(|write| {
            asked == "core" || write.confirmed || write.acknowledged.elapsed() > MAX_STALENESS
        });
        let answer = ask(slot);
        let binding = binding.filter(|_| before == *slot.last_write.lock().unwrap());
        let verdict = match (answer.as_deref(), binding.map(|write| write.granted)) {
            (None | Some("stale_snapshot" | "no_snapshot"), _) => "unavailable, and so denied",
            (Some("halted"), _) => "halted",
            (Some("forwarded" | "allowed_by_grant" | "no_grant"), None) => "during a change",
            (Some("forwarded" | "allowed_by_grant"), Some(true)) => "rightly allowed",
            (Some("no_grant"), Some(false)) => "rightly denied",
            (Some(other), granted) => {
                let GrantSlot { agent, tool, .. } = slot;
                self.fault(format!(
                    "{asked} said {other} to {agent} calling {tool}, granted: {granted:?}"
                ));
                "wrong"
            }
        };
        self.count(format!("answers of {asked}, {verdict}"));
    }

    pub fn print_summary(&self) -> ExitCode {
        for (what, count) in &*self.counts.lock().unwrap() {
            println!("{count:>9} {what}");
        }
        let faults = self.faults.lock().unwrap().len();
        println!("{faults:>9} faults");
        ExitCode::from(u8::from(faults > 0))
    }
}
