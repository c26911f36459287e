//! How long an ordinary user waits for the first page of agents, in a small and a large tenant.

use std::time::Instant;

use anyhow::{Result, ensure};

use crate::{RunSettings, report, rounds::interleave, service::Core};

const SIZES: [usize; 2] = [10_000, 100_000];
/// How many agents are shared with the user who reads few.
const FEW: usize = 50;
const REQUESTS: u32 = 10;

pub fn run(settings: RunSettings) -> Result<()> {
    println!("\nThe first page of agents and their count, as a viewer");
    let [small, large] = SIZES;
    let (small, large) = (Tenant::of(small)?, Tenant::of(large)?);
    for (label, reads_all) in [
        (format!("who reads {FEW}"), false),
        ("who reads all".into(), true),
    ] {
        let [in_small, in_large] = interleave(
            settings.rounds,
            [&mut || small.list(reads_all), &mut || large.list(reads_all)],
        )?;
        report::figure(&format!("{label} of {}", small.agents), &in_small, "ms");
        report::figure(&format!("{label} of {}", large.agents), &in_large, "ms");
        report::figure("  ratio", &in_large.over(&in_small), "×");
    }
    Ok(())
}

struct Tenant {
    core: Core,
    agents: usize,
    reader_of_few: String,
    reader_of_all: String,
}

impl Tenant {
    fn of(agents: usize) -> Result<Self> {
        let core = Core::start()?;
        let (few, reader_of_few) = core.viewer("few@example.org")?;
        let (all, reader_of_all) = core.viewer("all@example.org")?;
        // Three entries to an agent, as the defaults give.
        core.execute(&format!(
            "insert into agents (tenant_id, name, risk_level, trust_level, metadata, status)
             select id, 'agent-' || n, 'low', 50, '{{}}', 'ACTIVE'
             from tenants, generate_series(1, {agents}) n;
             insert into acl_entries
                 (tenant_id, resource_type, resource_id, principal_type, principal_id, actions,
                  granted_by)
             select tenant_id, 'agent', id, 'user', reader, '{{read}}', 'bench'
             from (select *, substr(name, 7)::integer as n from agents) numbered, unnest(array[
                 case when n % {every} = 0 then '{few}' else 'owner-' || n % 1000 end,
                 'teammate-' || n % 100, '{all}'
             ]) reader",
            every = agents / FEW,
        ))?;
        core.execute("vacuum analyze")?;
        Ok(Self {
            core,
            agents,
            reader_of_few,
            reader_of_all,
        })
    }

    /// Milliseconds for one request.
    fn list(&self, reads_all: bool) -> Result<f64> {
        let (token, total) = match reads_all {
            true => (&self.reader_of_all, self.agents),
            false => (&self.reader_of_few, FEW),
        };
        let started = Instant::now();
        for _ in 0..REQUESTS {
            let page = self.core.read("/agents", token)?;
            let shown = page["items"].as_array().map(Vec::len);
            ensure!(
                page["total"] == total && shown == Some(20),
                "the list has {shown:?} of {} agents, not 20 of {total}",
                page["total"]
            );
        }
        Ok((started.elapsed() / REQUESTS).as_secs_f64() * 1e3)
    }
}
