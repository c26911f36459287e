//! A real edge and follower, behind a network that injects faults. Every run is seeded.

mod core;
mod network;

use std::{collections::BTreeMap, time::Duration};

use fastrand::Rng;
use grantry_engine::{
    Edge, EdgeConfig, Follower, Kind, LoadError, Position, Reason, SyncError, Timestamp, Worker,
};
use proptest::{collection::vec, prelude::*, strategy::ValueTree};

use self::{
    core::{Core, MessageInfo},
    network::{Fault, Message, Network},
};
use crate::{fixture::config, generate, model::Tenant};

// Times are in milliseconds.
const STALENESS: u64 = 9_000;
const TICK: u64 = 500;
/// How far the edge's clock is ahead of the core's, in each run.
const SKEWS: [i64; 8] = [0, 0, 700, 4_000, -700, -4_000, -15_000, -50_000];
const WORKER: Worker<'_> = Worker {
    id: 1,
    host: "library",
    cores: 1,
};
const FAULT_PERIODS: usize = 8;
const FETCHES_PER_PERIOD: usize = 50;

/// What the runs must have gone through for their checks to mean anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Injected(Fault),
    LoadedFull,
    LoadedDelta,
    LoadedHeartbeat,
    LoadedNewEpoch,
    LoadedNewKey,
    RefusedOlder,
    RefusedGap,
    Allowed,
    Denied,
    WentStale,
}

struct Run<'a> {
    rng: Rng,
    skew: i64,
    core: Core<'a>,
    network: Network,
    edge: Edge,
    follower: Follower,
    requests: &'a [(String, String, Timestamp)],
    events: &'a mut BTreeMap<Event, u32>,
    /// The latest of the core's messages that the edge loaded, and when that first arrived.
    last_loaded: Option<(MessageInfo, Timestamp)>,
}

impl Run<'_> {
    fn record(&mut self, event: Event) {
        *self.events.entry(event).or_default() += 1;
    }

    fn clock(&self) -> Timestamp {
        Timestamp(self.core.now.0.strict_add_signed(self.skew))
    }

    fn advance_time(&mut self, time: Duration) {
        for _ in 0..(time.as_millis() as u64).div_ceil(TICK) {
            self.core.tick(TICK);
            self.check_decisions();
        }
    }

    /// One long poll, and the pause after it.
    fn fetch(&mut self, inject_faults: bool) {
        let fetch = self.follower.fetch(&self.edge);
        let since: Option<Position> = parameter(&fetch.path, "since");
        let wait = parameter(&fetch.path, "wait").unwrap_or(0) * 1_000;
        let deadline = Timestamp(self.core.now.0 + wait);
        while since == Some(self.core.head()) && self.core.now < deadline {
            self.advance_time(Duration::from_millis(TICK));
        }

        let fault = inject_faults.then(|| self.network.choose_fault()).flatten();
        let answer = match fault {
            Some(Fault::Misroute) => self.core.answer_another_edge(),
            _ => self.core.answer(since),
        };
        let known_key = self.last_loaded.map_or(0, |(info, _)| info.key);
        let delivery = self.network.deliver(answer, fault, &self.core, known_key);
        if let Some(fault) = delivery.fault {
            self.record(Event::Injected(fault));
        }
        let pause = match delivery.message {
            Some(message) => {
                self.advance_time(delivery.delay.min(fetch.timeout));
                self.receive(&message)
            }
            None => {
                self.advance_time(fetch.timeout);
                self.follower.fail(&self.edge).pause
            }
        };
        self.check_decisions();
        self.advance_time(pause);
    }

    fn receive(&mut self, message: &Message) -> Duration {
        let now = self.clock();
        let before = self.edge.status(now);
        let step = (self.follower).receive(&mut self.edge, 200, &message.bytes, now);
        let after = self.edge.status(now);
        assert!(after.position >= before.position, "the edge rolled back");

        if let Err(SyncError::Refused(error)) = &step.outcome {
            assert_eq!((after.position, after.age), (before.position, before.age));
            match error {
                LoadError::Older { .. } => self.record(Event::RefusedOlder),
                LoadError::Gap(_) => self.record(Event::RefusedGap),
                _ => {}
            }
        } else {
            self.record_load(message.info.expect("the edge loaded a forged message"));
        }
        step.pause
    }

    fn record_load(&mut self, info: MessageInfo) {
        assert_eq!(self.edge.position(), Some(info.position));
        self.record(match info.kind {
            Kind::Full => Event::LoadedFull,
            Kind::Delta => Event::LoadedDelta,
            Kind::Heartbeat => Event::LoadedHeartbeat,
        });
        let (last, arrived_at) = self.last_loaded.unwrap_or((info, self.core.now));
        assert!(info.key >= last.key, "the edge went back to a retired key");
        if info.key > last.key {
            self.record(Event::LoadedNewKey);
        }
        if info.position.epoch > last.position.epoch {
            self.record(Event::LoadedNewEpoch);
        }
        self.last_loaded = Some(match info.issued_at > last.issued_at {
            true => (info, self.core.now),
            false => (last, arrived_at),
        });
    }

    fn check_decisions(&mut self) {
        let (now, clock) = (self.core.now, self.clock());
        let (who, tool, _) = self.rng.choice(self.requests).unwrap();
        let reason = self.edge.decide(who, tool, clock).reason;
        let Some((info, arrived_at)) = self.last_loaded else {
            return assert_eq!(reason, Reason::NoSnapshot);
        };

        // A slow clock hides that much of a message's time in transit, and no more.
        let hidden = self.skew.min(0).unsigned_abs();
        let is_stale =
            now.0 - arrived_at.0 > STALENESS || now.0 - info.issued_at.0 > STALENESS + hidden;
        let may_look_stale = now.0 - info.issued_at.0 + self.skew.max(0).unsigned_abs() > STALENESS;
        if is_stale || (may_look_stale && reason == Reason::StaleSnapshot) {
            assert_eq!(reason, Reason::StaleSnapshot);
            return self.record(Event::WentStale);
        }

        let tenant = self.core.tenant_at(self.edge.position().unwrap());
        let labels = &self.edge.config().labels;
        assert_eq!(reason, tenant.decide(who, tool, labels, clock).0);
        self.record(match reason.allows() {
            true => Event::Allowed,
            false => Event::Denied,
        });
    }

    /// The first fetch may only reveal a gap, and the second then brings everything.
    fn heal(&mut self) {
        self.core.is_changing = false;
        self.fetch(false);
        self.fetch(false);
        let status = self.edge.status(self.clock());
        assert_eq!(status.position, Some(self.core.head()));
        assert!(status.ready);
        self.core.is_changing = true;
    }
}

fn parameter<T: std::str::FromStr>(path: &str, name: &str) -> Option<T> {
    let mut pairs = path.split(['?', '&']).filter_map(|p| p.split_once('='));
    pairs.find(|(key, _)| *key == name)?.1.parse().ok()
}

#[test]
fn under_network_faults_an_edge_decides_correctly_or_denies_and_then_catches_up() {
    let inputs = (vec(generate::tenant(), 40), generate::requests());
    let inputs = inputs.new_tree(&mut generate::runner(1)).unwrap();
    let (tenants, requests): (Vec<Tenant>, _) = inputs.current();

    let mut events = BTreeMap::new();
    for (seed, skew) in (0..).zip(SKEWS) {
        eprintln!("seed {seed}, clock {skew:+} ms");
        let mut rng = Rng::with_seed(seed);
        let mut run = Run {
            core: Core::new(rng.fork(), &tenants),
            network: Network::new(rng.fork()),
            edge: Edge::new(EdgeConfig {
                max_staleness: Some(Duration::from_millis(STALENESS)),
                ..config(&["prod"])
            }),
            follower: Follower::new(WORKER, seed),
            requests: &requests,
            events: &mut events,
            last_loaded: None,
            rng,
            skew,
        };
        for _ in 0..FAULT_PERIODS {
            (0..FETCHES_PER_PERIOD).for_each(|_| run.fetch(true));
            run.heal();
        }
    }

    eprintln!("{events:?}");
    let outcomes = [
        Event::LoadedFull,
        Event::LoadedDelta,
        Event::LoadedHeartbeat,
        Event::LoadedNewEpoch,
        Event::LoadedNewKey,
        Event::RefusedOlder,
        Event::RefusedGap,
        Event::Allowed,
        Event::Denied,
        Event::WentStale,
    ];
    for event in Fault::ALL.map(Event::Injected).into_iter().chain(outcomes) {
        assert!(events.get(&event) >= Some(&10), "too few of {event:?}");
    }
}
