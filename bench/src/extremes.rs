//! The time for one decision when a role or an agent is as large as it may be.

use anyhow::Result;
use grantry_engine::{Edge, Timestamp};
use grantry_host::Runtime;

use crate::{
    RunSettings,
    contest::{self, Contender},
    report::{self, Target},
    tenant::{self, Tenant},
    workload::{Call, STANDARD_AGENTS, Workload},
};

struct Case {
    name: &'static str,
    workload: Workload,
    tenant: Tenant,
    edge: Edge,
}

impl Case {
    fn new(name: &'static str, workload: Workload, now: Timestamp) -> Result<Self> {
        let tenant = Tenant::new(&workload)?;
        Ok(Self {
            name,
            edge: tenant.edge(now)?,
            workload,
            tenant,
        })
    }
}

pub fn run(settings: RunSettings) -> Result<()> {
    let (runtime, now) = (Runtime::new()?, tenant::now());
    let cases = [
        Case::new("the standard workload", Workload::new(STANDARD_AGENTS), now)?,
        Case::new(
            "a role with 1,000 wildcards",
            Workload::with_a_wide_role(),
            now,
        )?,
        Case::new(
            "agents with 10,000 grants",
            Workload::with_wide_agents(),
            now,
        )?,
    ];
    let named = cases.each_ref().map(|case| case.workload.calls());
    let unnamed = named
        .each_ref()
        .map(|calls| calls.iter().map(Call::unnamed).collect());
    for (tools, calls) in [("some grant", named), ("no grant", unnamed)] {
        let answers = [0, 1, 2].map(|n| cases[n].workload.answers(&calls[n]));
        let native = |n: usize| {
            let contender = Contender::native(cases[n].name, &cases[n].edge, &calls[n], now);
            Ok((contender, &answers[n][..]))
        };
        let component = |n: usize| {
            let checker = cases[n].tenant.checker(&runtime, now)?;
            let contender = Contender::component(cases[n].name, checker, &calls[n], now);
            anyhow::Ok((contender, &answers[n][..]))
        };
        let hosts: [(_, &dyn Fn(usize) -> _); 2] = [("native", &native), ("component", &component)];
        for (host, entry) in hosts {
            println!("\nOne decision on a tool that {tools} names: {host}");
            let entries = [entry(0)?, entry(1)?, entry(2)?];
            let [(_, ordinary), wide @ ..] = contest::run(settings.rounds, entries)?;
            for (name, time) in wide {
                report::ratio(&name, &time.over(&ordinary), Some(Target::AtMost(5.0)));
            }
        }
    }
    Ok(())
}
