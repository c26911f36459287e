//! MCP calls per second through Envoy with one worker, with the filter and without.

mod wrk;

use std::{sync::Arc, time::Duration};

use anyhow::{Result, ensure};

use self::wrk::Traffic;
use crate::{
    Effort,
    proxy::{Proxy, Setup},
    report::{self, Target},
    rounds::interleave,
    servers::{self, Reports},
    tenant::{self, Tenant},
    workload::{STANDARD_AGENTS, Workload},
};

const WARM_UP: Duration = Duration::from_secs(1);

pub fn run(effort: Effort) -> Result<()> {
    println!("\nMCP calls through Envoy with one worker, among {STANDARD_AGENTS} agents");
    let workload = Workload::new(STANDARD_AGENTS);
    let (tenant, now) = (Tenant::new(&workload)?, tenant::now());
    let edge = tenant.edge(now)?;

    let (mut allowed, mut denied) = (Vec::new(), Vec::new());
    for call in workload.calls() {
        let key = workload.agents[call.agent].key.as_str();
        match edge.decide(&call.agent_name, &call.tool, now).allows() {
            true => allowed.push((key, call.tool)),
            false => denied.push((key, call.tool)),
        }
    }
    let dir = tempfile::tempdir()?;
    let allowed = Traffic::new(&dir.path().join("allowed"), &allowed, servers::TOOL_RESULT)?;
    let denied = Traffic::new(&dir.path().join("denied"), &denied, r#""code":403"#)?;

    let reports = Arc::<Reports>::default();
    let setup = Setup {
        edge_token: tenant.edge_token().encode(),
        core: servers::core(tenant, Arc::clone(&reports))?,
        upstream: servers::upstream()?,
    };
    let bare = Proxy::bare_envoy(&setup, 1, &dir.path().join("bare"))?;
    let guarded = Proxy::envoy(&setup, 1, &dir.path().join("guarded"))?;
    for envoy in [&bare, &guarded] {
        allowed.drive(envoy.url(), WARM_UP)?;
    }

    let [bare, guarded, refusing] = interleave(
        effort.rounds,
        [
            &mut || allowed.drive(bare.url(), effort.load),
            &mut || allowed.drive(guarded.url(), effort.load),
            &mut || denied.drive(guarded.url(), effort.load),
        ],
    )?;
    println!("  Every reply had status 200 and the expected outcome.");
    let (reported, dropped) = reports.totals();
    ensure!(reported > 0, "the filter reported no decisions");
    println!("  The filter reported {reported} decisions, and dropped {dropped}.");
    report::figure("no filter", &bare, "calls/s");
    report::figure("Grantry, allowed calls", &guarded, "calls/s");
    report::figure("Grantry, denied calls", &refusing, "calls/s");
    let ratio = guarded.over(&bare);
    report::judged(
        "allowed calls against no filter",
        &ratio,
        "×",
        Target::AtLeast(0.7),
    );
    Ok(())
}
