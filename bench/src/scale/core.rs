//! What a large tenant costs a real core: building its snapshot, memory, and writes.

use std::{thread, time::Instant};

use anyhow::{Result, anyhow};

use crate::{
    RunSettings, report,
    rounds::{Series, round_robin},
    service::{Core, Wait},
    tenant::Subject,
    workload::Workload,
};

const WRITERS: usize = 4;
/// Each takes a million agents' rows out of Postgres.
const MAX_BUILDS: usize = 3;

pub fn run(settings: RunSettings) -> Result<()> {
    let workloads = settings.sizes.map(Workload::new);
    let cores = workloads.iter().map(Core::with_workload);
    let cores = cores.collect::<Result<Vec<_>>>()?;
    let tokens = cores.iter().map(Core::mint_edge_token);
    let tokens = tokens.collect::<Result<Vec<_>>>()?;
    let print = |title: &str, figures: Vec<Vec<f64>>, unit| {
        println!("\n{title}");
        for (agents, figures) in settings.sizes.into_iter().zip(figures) {
            report::figure(
                &format!("{agents} agents"),
                &Series::from_iter(figures),
                unit,
            );
        }
    };

    let mut batch = 0;
    let builds = round_robin(settings.rounds.min(MAX_BUILDS), cores.len(), |n| {
        // After a write, the snapshot is built anew.
        batch += 1;
        let (agent, tool) = (&workloads[n].agents[0], &format!("batch-{batch}"));
        cores[n].grant(&Subject { agent, tool }, Wait::No)?;
        let start = Instant::now();
        cores[n].snapshot(&tokens[n])?;
        Ok(start.elapsed().as_secs_f64())
    })?;
    for ((core, token), workload) in cores.iter().zip(&tokens).zip(&workloads) {
        core.verified_edge(token, workload)?;
    }
    print(
        "Building and sending a full snapshot from Postgres",
        builds,
        "s",
    );

    let writes = round_robin(settings.rounds, cores.len(), |n| {
        batch += 1;
        write_rate(
            &cores[n],
            &workloads[n],
            &format!("batch-{batch}"),
            settings,
        )
    })?;
    print(
        &format!("Grants through the API, from {WRITERS} clients"),
        writes,
        "a second",
    );
    let memory = round_robin(1, cores.len(), |n| cores[n].resident_megabytes())?;
    print("The core's memory", memory, "MB");
    let peak = round_robin(1, cores.len(), |n| cores[n].peak_megabytes())?;
    print("The core's memory at its peak", peak, "MB");
    Ok(())
}

/// Grants `tool` to agents from all over the tenant.
fn write_rate(core: &Core, workload: &Workload, tool: &str, settings: RunSettings) -> Result<f64> {
    let start = Instant::now();
    let write = |first: usize| {
        let numbers = (first..workload.agents.len()).step_by(WRITERS);
        let in_time = numbers.take_while(|_| start.elapsed() < settings.load);
        let subjects = in_time.map(|n| Subject {
            agent: workload.scattered(n),
            tool,
        });
        let writes = subjects.map(|subject| core.grant(&subject, Wait::No).map(|_| 1));
        writes.sum::<Result<u32>>()
    };
    let writes = thread::scope(|scope| {
        let writers = Vec::from_iter((0..WRITERS).map(|first| scope.spawn(move || write(first))));
        let results = writers.into_iter().map(|writer| writer.join());
        (results.map(|result| result.map_err(|_| anyhow!("a writer panicked"))?))
            .sum::<Result<u32>>()
    })?;
    Ok(f64::from(writes) / start.elapsed().as_secs_f64())
}
