//! What grows with the tenant, from 10,000 agents to 1,000,000.

mod core;
mod edges;

use std::time::Instant;

use anyhow::{Result, ensure};
use grantry_host::Runtime;

use crate::{
    RunSettings,
    contest::{self, Contender},
    report::{self, Target},
    rounds::{Series, round_robin},
    tenant::{self, Tenant},
    workload::{MANY_AGENTS, STANDARD_AGENTS, Workload},
};

/// Every this many calls, an answer of the engine's is checked against the rules.
const SAMPLE_STEP: usize = 97;

pub use self::{core::run as core, edges::run as edges};

/// The engine and the snapshot.
pub fn engine(settings: RunSettings) -> Result<()> {
    println!("\nCompiling the component, which a gateway does as it starts");
    let compile = |_| {
        let start = Instant::now();
        Runtime::new()?;
        Ok(start.elapsed().as_secs_f64() * 1e3)
    };
    let times = round_robin(settings.rounds, 1, compile)?.concat();
    report::figure("on one thread", &Series::from_iter(times), "ms");

    let (runtime, now) = (Runtime::new()?, tenant::now());
    let workloads = settings.sizes.map(Workload::new);
    let [a, b, c] = workloads.each_ref().map(Tenant::new);
    let tenants = [a?, b?, c?];
    let labels = settings.sizes.map(|agents| format!("{agents} agents"));

    println!("\nThe size of a snapshot");
    let messages = tenants.each_ref().map(|tenant| tenant.full(now));
    for ((label, message), agents) in labels.iter().zip(&messages).zip(settings.sizes) {
        let each = Series::exact(message.len() as f64 / agents as f64);
        let target = (agents >= STANDARD_AGENTS).then_some(Target::AtMost(96.0));
        report::against(label, &each, "B/agent", target);
    }

    println!("\nVerifying and loading it in wasm");
    let loads = round_robin(settings.rounds, messages.len(), |n| {
        // A new instance each time: growing its memory is part of the cost.
        let mut checker = tenants[n].empty_checker(&runtime)?;
        let start = Instant::now();
        checker.load(&messages[n], now)?;
        let elapsed = start.elapsed();
        let agents = checker.status(now)?.counts.agents;
        ensure!(agents == settings.sizes[n], "{agents} agents were loaded");
        Ok(elapsed.as_secs_f64() * 1e3)
    })?;
    for ((label, times), agents) in labels.iter().zip(loads).zip(settings.sizes) {
        let target = (agents == MANY_AGENTS).then_some(Target::AtMost(100.0));
        report::against(label, &Series::from_iter(times), "ms", target);
    }

    let calls = workloads.each_ref().map(Workload::calls);
    let [a, b, c] = tenants.each_ref().map(|tenant| tenant.edge(now));
    let edges = [a?, b?, c?];
    let mut answers = [const { Vec::new() }; 3];
    for n in 0..3 {
        let decisions = calls[n]
            .iter()
            .map(|call| edges[n].decide(&call.agent_name, &call.tool, now));
        answers[n].extend(decisions.map(|decision| decision.allows()));
        let expected = workloads[n].answers(calls[n].iter().step_by(SAMPLE_STEP));
        let agrees = answers[n].iter().step_by(SAMPLE_STEP).eq(&expected);
        ensure!(
            agrees,
            "the engine and the rules differ among {}",
            labels[n]
        );
    }
    println!("\nOne decision, native");
    let native = |n: usize| {
        (
            Contender::native(&labels[n], &edges[n], &calls[n], now),
            &answers[n][..],
        )
    };
    contest::run(settings.rounds, [0, 1, 2].map(native))?;
    println!("\nOne decision, through the component");
    let [a, b, c] = [0, 1, 2].map(|n| {
        let checker = tenants[n].checker(&runtime, now)?;
        anyhow::Ok((
            Contender::component(&labels[n], checker, &calls[n], now),
            &answers[n][..],
        ))
    });
    contest::run(settings.rounds, [a?, b?, c?]).map(drop)
}
