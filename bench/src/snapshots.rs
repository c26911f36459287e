//! The size of a snapshot, and the time that an edge takes to verify and load one.

use std::time::Instant;

use anyhow::{Result, ensure};
use grantry_host::Runtime;

use crate::{
    Effort,
    report::{self, Target},
    rounds::{Series, interleave},
    tenant::{self, Tenant},
    workload::{MANY_AGENTS, STANDARD_AGENTS, Workload},
};

/// Every this many agents, a loaded component is compared with the native engine.
const SAMPLE_STEP: usize = 97;

pub fn run(effort: Effort) -> Result<()> {
    println!("\nSnapshots");
    let now = tenant::now();
    let bytes = Tenant::new(&Workload::new(STANDARD_AGENTS))?
        .full(now)
        .len();
    report::judged(
        &format!("size, with {STANDARD_AGENTS} agents"),
        &Series::exact(bytes as f64 / STANDARD_AGENTS as f64),
        "B/agent",
        Target::AtMost(96.0),
    );

    let workload = Workload::new(MANY_AGENTS);
    let tenant = Tenant::new(&workload)?;
    let (message, edge) = (tenant.full(now), tenant.edge(now)?);
    let runtime = Runtime::new()?;
    let mut load = || {
        // A new instance each time: growing its memory is part of the cost.
        let mut checker = tenant.empty_checker(&runtime)?;
        let start = Instant::now();
        checker.load(&message, now)?;
        let elapsed = start.elapsed();
        for agent in workload.agents.iter().step_by(SAMPLE_STEP) {
            let (name, tool) = (&agent.name, &agent.allowed[0]);
            ensure!(
                checker.decide(name, tool, now)?.reason == edge.decide(name, tool, now).reason,
                "the component and the native engine differ on {name} calling {tool}"
            );
        }
        Ok(elapsed.as_secs_f64() * 1e3)
    };
    let [load] = interleave(effort.rounds, [&mut load])?;
    let label = format!("verify and load {MANY_AGENTS} in wasm");
    report::judged(&label, &load, "ms", Target::AtMost(100.0));
    Ok(())
}
