//! The size of a one-grant delta and the time to verify and apply it, in a small and a large tenant.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use grantry_engine::{Edge, Kind, Reason, Timestamp};
use grantry_host::{Checker, Runtime};

use crate::{
    RunSettings,
    report::{self, Target},
    rounds::{Series, interleave},
    tenant::{self, Subject, Tenant},
    workload::Workload,
};

const FEW_AGENTS: usize = 1_000;
/// Each is granted a tool by one delta, and loses it by the next.
const AGENTS_PER_ROUND: usize = 250;
const DELTAS_PER_ROUND: usize = 2 * AGENTS_PER_ROUND;

struct Delta<'a> {
    message: Vec<u8>,
    subject: Subject<'a>,
    expected: Reason,
}

trait Engine {
    fn apply(&mut self, message: &[u8], now: Timestamp) -> Result<Kind>;
    fn reason(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Reason>;
}

impl Engine for Edge {
    fn apply(&mut self, message: &[u8], now: Timestamp) -> Result<Kind> {
        Ok(self.load(message, now)?)
    }

    fn reason(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Reason> {
        Ok(self.decide(agent, tool, now).reason)
    }
}

impl Engine for Checker {
    fn apply(&mut self, message: &[u8], now: Timestamp) -> Result<Kind> {
        Ok(self.load(message, now)?)
    }

    fn reason(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Reason> {
        Ok(self.decide(agent, tool, now)?.reason)
    }
}

/// A tenant loaded into both engines, and the deltas of every round.
struct Case<'a> {
    native: Edge,
    component: Checker,
    deltas: Vec<Delta<'a>>,
}

impl<'a> Case<'a> {
    fn new(
        workload: &'a Workload,
        runtime: &Runtime,
        rounds: usize,
        now: Timestamp,
    ) -> Result<Self> {
        let tenant = Tenant::new(workload)?;
        let (native, component) = (tenant.edge(now)?, tenant.checker(runtime, now)?);
        let mut deltas = Vec::new();
        for subject in Subject::spread(workload, &native, rounds * AGENTS_PER_ROUND)? {
            let granted = (Some(subject.tool), Reason::AllowedByGrant);
            for (extra, expected) in [granted, (None, Reason::NoGrant)] {
                let base = native.revision() + deltas.len() as u64;
                deltas.push(Delta {
                    message: tenant.delta(base, subject.agent, extra, now)?,
                    subject,
                    expected,
                });
            }
        }
        Ok(Self {
            native,
            component,
            deltas,
        })
    }

    fn mean_size(&self) -> Series {
        let bytes: usize = self.deltas.iter().map(|delta| delta.message.len()).sum();
        Series::exact(bytes as f64 / self.deltas.len() as f64)
    }
}

pub fn run(settings: RunSettings) -> Result<()> {
    let [.., most] = settings.sizes;
    println!("\nA delta of one grant, among {FEW_AGENTS} and {most} agents");
    let (runtime, now) = (Runtime::new()?, tenant::now());
    let workloads = [FEW_AGENTS, most].map(Workload::new);
    let mut few = Case::new(&workloads[0], &runtime, settings.rounds, now)?;
    let mut many = Case::new(&workloads[1], &runtime, settings.rounds, now)?;
    let [native_few, native_many, wasm_few, wasm_many] = interleave(
        settings.rounds,
        [
            &mut timer(&mut few.native, &few.deltas, now),
            &mut timer(&mut many.native, &many.deltas, now),
            &mut timer(&mut few.component, &few.deltas, now),
            &mut timer(&mut many.component, &many.deltas, now),
        ],
    )?;
    println!("  Every delta changed the answer as it should.");
    compare("size", &few.mean_size(), &many.mean_size(), "B");
    compare("native", &native_few, &native_many, "µs");
    compare("component", &wasm_few, &wasm_many, "µs");
    Ok(())
}

/// Each call applies the next round's deltas, and gives the mean time of one in microseconds.
fn timer(
    engine: &mut impl Engine,
    deltas: &[Delta],
    now: Timestamp,
) -> impl FnMut() -> Result<f64> {
    let mut deltas = deltas.iter();
    move || {
        let mut total = Duration::ZERO;
        for delta in deltas.by_ref().take(DELTAS_PER_ROUND) {
            let start = Instant::now();
            let kind = engine.apply(&delta.message, now)?;
            total += start.elapsed();
            let (name, tool) = (&delta.subject.agent.name, delta.subject.tool);
            let reason = engine.reason(name, tool, now)?;
            ensure!(
                kind == Kind::Delta && reason == delta.expected,
                "after a delta, {name} calling {tool} gives {reason:?}, not {:?}",
                delta.expected
            );
        }
        Ok(total.as_secs_f64() * 1e6 / DELTAS_PER_ROUND as f64)
    }
}

fn compare(what: &str, few: &Series, many: &Series, unit: &str) {
    report::figure(&format!("{what}, small"), few, unit);
    report::figure(&format!("{what}, large"), many, unit);
    let label = format!("{what}, large against small");
    report::with_target(&label, &many.over(few), "×", Target::AtMost(2.0));
}
