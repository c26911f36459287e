//! What a snapshot costs real edges: memory, and the pause when a full one replaces it.

use std::{
    path::Path,
    thread::available_parallelism,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};

use crate::{
    RunSettings,
    messages::{self, TOOL_RESULT},
    process::TIMEOUT,
    proxy::{Proxy, Setup},
    report,
    rounds::Series,
    servers::{self, MockCore},
    tenant::Tenant,
    workload::Workload,
};

/// An edge with so few agents shows what the program itself takes.
const BASELINE_AGENTS: usize = 10;

struct Host {
    name: &'static str,
    start: fn(&Setup, &Path) -> Result<Proxy>,
    /// How many copies of the snapshot it holds, and how many times it fetches each message.
    copies: usize,
    followers: u64,
}

struct Costs {
    megabytes: f64,
    after_reloads: f64,
    pauses: Series,
}

pub fn run(settings: RunSettings) -> Result<()> {
    let hosts = [
        Host {
            name: "Envoy, with one worker and its main thread",
            start: |setup, dir| Proxy::envoy(setup, 1, dir),
            copies: 2,
            followers: 2,
        },
        Host {
            name: "the gateway, with an instance for each core",
            start: |setup, dir| Proxy::gateway(setup, available_parallelism()?.get(), dir),
            copies: available_parallelism()?.get(),
            followers: 1,
        },
    ];
    let workloads = settings.sizes.map(Workload::new);
    for host in hosts {
        println!("\nA snapshot in {}", host.name);
        let program = host.measure(&Workload::new(BASELINE_AGENTS), 1)?.megabytes;
        report::figure("the program itself", &Series::exact(program), "MB");
        let each = |megabytes: f64| Series::exact((megabytes - program) / host.copies as f64);
        for workload in &workloads {
            let costs = host.measure(workload, settings.rounds)?;
            println!("  {} agents", workload.agents.len());
            report::figure("  memory for each copy", &each(costs.megabytes), "MB");
            report::figure(
                "  the same after full reloads",
                &each(costs.after_reloads),
                "MB",
            );
            report::figure("  the longest call during one", &costs.pauses, "ms");
        }
    }
    Ok(())
}

impl Host {
    fn measure(&self, workload: &Workload, rounds: usize) -> Result<Costs> {
        let (tenant, dir) = (Tenant::new(workload)?, tempfile::tempdir()?);
        let edge_token = tenant.edge_token().encode();
        let core = MockCore::start(tenant)?;
        let setup = Setup {
            core: core.address,
            upstream: servers::upstream(workload)?,
            edge_token,
        };
        let proxy = (self.start)(&setup, dir.path())?;
        let agent = &workload.agents[1];
        let rules = workload.rules(agent);
        let tool = workload.tools.iter().find(|tool| rules.allow(tool));
        let call = messages::call(tool.map_or("", String::as_str));
        let longest_call_until_loaded = || {
            let (start, mut longest) = (Instant::now(), Duration::ZERO);
            while core.confirmations() < self.followers {
                let sent = Instant::now();
                let (status, body) = proxy.post(&agent.key, call.clone())?;
                ensure!(body == TOOL_RESULT, "during a load, {status}: {body}");
                ensure!(start.elapsed() < TIMEOUT, "the snapshot was not loaded");
                longest = longest.max(sent.elapsed());
            }
            Ok(longest)
        };
        longest_call_until_loaded()?;
        let megabytes = proxy.process().megabytes("VmRSS")?;
        let mut pauses = Series::default();
        for _ in 0..rounds {
            core.resend();
            pauses.push_millis(longest_call_until_loaded()?);
        }
        Ok(Costs {
            megabytes,
            after_reloads: proxy.process().megabytes("VmRSS")?,
            pauses,
        })
    }
}
