//! Puts proxies under load in turns, between the standard workload's agents and a quick upstream.

mod wrk;

use std::{path::Path, time::Duration};

use anyhow::{Result, ensure};
use grantry_engine::{Edge, Timestamp};
use tempfile::TempDir;

pub use self::wrk::Traffic;
use crate::{
    RunSettings,
    proxy::{Proxy, Setup},
    report,
    rounds::{Series, round_robin},
    servers::{self, MockCore},
    tenant::{self, Tenant},
    workload::{Agent, STANDARD_AGENTS, Workload},
};

const WARM_UP: Duration = Duration::from_secs(1);

pub struct Testbed {
    pub workload: Workload,
    pub setup: Setup,
    core: MockCore,
    edge: Edge,
    loaded_at: Timestamp,
    dir: TempDir,
}

impl Testbed {
    pub fn new() -> Result<Self> {
        let workload = Workload::new(STANDARD_AGENTS);
        let (tenant, loaded_at) = (Tenant::new(&workload)?, tenant::now());
        let (edge, edge_token) = (tenant.edge(loaded_at)?, tenant.edge_token().encode());
        let core = MockCore::start(tenant)?;
        Ok(Self {
            setup: Setup {
                edge_token,
                core: core.address,
                upstream: servers::upstream(&workload)?,
            },
            workload,
            core,
            edge,
            loaded_at,
            dir: tempfile::tempdir()?,
        })
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn allows(&self, agent: &Agent, tool: &str) -> bool {
        self.edge.decide(&agent.name, tool, self.loaded_at).allows()
    }

    /// The workload's allowed or denied calls, each as a key and the body for its tool.
    pub fn requests(
        &self,
        allowed: bool,
        body: fn(&str) -> String,
    ) -> impl Iterator<Item = (&str, String)> {
        self.workload.calls().into_iter().filter_map(move |call| {
            let agent = &self.workload.agents[call.agent];
            (self.allows(agent, &call.tool) == allowed).then(|| (&*agent.key, body(&call.tool)))
        })
    }

    pub fn print_reports(&self) -> Result<()> {
        let (reported, dropped) = self.core.reports();
        ensure!(reported > 0, "no decisions were reported");
        println!("  Edges reported {reported} decisions, and dropped {dropped}.");
        Ok(())
    }
}

/// Prints and gives each entry's calls per second. The proxy's processor time is printed beside.
pub fn compare<const N: usize>(
    settings: RunSettings,
    entries: [(&str, &Proxy, &Traffic); N],
) -> Result<[(String, Series); N]> {
    for (_, proxy, traffic) in entries {
        traffic.drive(proxy.url(), WARM_UP)?;
    }
    let runs = round_robin(settings.rounds, N, |turn| {
        let (_, proxy, traffic) = entries[turn];
        let before = proxy.process().cpu_time()?;
        let (calls, elapsed) = traffic.drive(proxy.url(), settings.load)?;
        let busy = proxy.process().cpu_time()? - before;
        let calls = calls as f64;
        Ok((
            calls / elapsed.as_secs_f64(),
            busy.as_secs_f64() * 1e6 / calls,
        ))
    })?;
    println!("  Every reply had status 200 and the expected outcome.");
    Ok(std::array::from_fn(|n| {
        let rate = runs[n].iter().map(|run| run.0).collect();
        let cpu = runs[n].iter().map(|run| run.1).collect();
        report::throughput(entries[n].0, &rate, &cpu);
        (entries[n].0.to_owned(), rate)
    }))
}
