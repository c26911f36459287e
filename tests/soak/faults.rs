//! Fault injection: processes are killed, and Postgres fails over to a copy that has lost commits.

use std::{thread::sleep, time::Duration};

use fastrand::Rng;
use grantry_tests::{Core, Edge, Postgres, Redis};
use rustix::process::{Signal, kill_process};

use crate::ledger::{Ledger, MAX_STALENESS};

pub struct FaultTargets<'a> {
    pub core: Core,
    pub redis: Redis,
    pub postgres: Postgres,
    pub edges: &'a [Edge],
}

impl FaultTargets<'_> {
    pub fn inject_fault(&mut self, ledger: &Ledger, rng: &mut Rng) {
        match rng.u8(..4) {
            0 => self.fail_over(ledger, rng),
            _ => ledger.during_outage(|| self.kill(ledger, rng)),
        }
    }

    /// Kills any of the core, Redis and Postgres: usually briefly, and sometimes for longer than
    /// the maximum staleness.
    fn kill(&mut self, ledger: &Ledger, rng: &mut Rng) {
        let chosen = rng.u8(1..8);
        let [core, redis, postgres] = [1, 2, 4].map(|bit| chosen & bit != 0);
        for (is_chosen, name) in [(core, "core"), (redis, "Redis"), (postgres, "Postgres")] {
            is_chosen.then(|| ledger.count(format!("kills of {name}")));
        }
        core.then(|| self.core.kill());
        redis.then(|| self.redis.kill());
        postgres.then(|| self.postgres.kill());
        sleep(match rng.u8(..8) {
            0 => MAX_STALENESS * 3 / 2,
            _ => Duration::from_millis(rng.u64(..2_000)),
        });
        postgres.then(|| self.postgres.restart());
        redis.then(|| self.redis.restart());
        core.then(|| self.core.restart());
    }

    /// The edges are paused until the copy has had time to reuse the revisions that it lost.
    fn fail_over(&mut self, ledger: &Ledger, rng: &mut Rng) {
        let copied = ledger.between_writes(|| {
            ledger.during_outage(|| self.postgres.take_copy());
            ledger.grants()
        });
        sleep(Duration::from_millis(rng.u64(500..2_000)));
        ledger.between_writes(|| {
            self.signal_edges(Signal::STOP);
            ledger.roll_back_to(&copied, || {
                ledger.during_outage(|| self.postgres.fail_over());
            });
        });
        sleep(Duration::from_millis(rng.u64(2_000..5_000)));
        self.signal_edges(Signal::CONT);
        ledger.count("failovers to an older copy".into());
    }

    fn signal_edges(&self, signal: Signal) {
        (self.edges.iter()).for_each(|edge| kill_process(edge.process.id(), signal).unwrap());
    }
}
