//! How soon a revoked grant stops working on every worker of a real Envoy, and on a real gateway.

mod probes;

use std::thread::available_parallelism;

use anyhow::{Result, ensure};

use self::probes::{Outcome, Probes};
use crate::{
    RunSettings,
    proxy::{Proxy, Setup},
    report::{self, Target},
    rounds::Series,
    servers,
    service::{Core, Wait},
    tenant::Subject,
    workload::{STANDARD_AGENTS, Workload},
};

const ENVOY_WORKERS: usize = 4;
/// Envoy's main thread follows the core too, and so does the gateway.
const FOLLOWERS: usize = ENVOY_WORKERS + 2;

pub fn run(settings: RunSettings) -> Result<()> {
    let rounds = settings.revocations;
    println!(
        "\nRevocation on an Envoy with {ENVOY_WORKERS} workers and a gateway, among \
         {STANDARD_AGENTS} agents, {rounds} rounds"
    );
    let workload = Workload::new(STANDARD_AGENTS);
    let core = Core::with_workload(&workload)?;
    let token = core.mint_edge_token()?;
    let subjects = Subject::spread(&workload, &core.verified_edge(&token, &workload)?, rounds)?;
    let setup = Setup {
        core: core.address,
        upstream: servers::upstream(&workload)?,
        edge_token: token.encode(),
    };
    let dir = tempfile::tempdir()?;
    let mut envoy = Proxy::envoy(&setup, ENVOY_WORKERS, dir.path())?;
    let mut gateway = Proxy::gateway(&setup, available_parallelism()?.get(), dir.path())?;
    let probes = Probes::connect(&mut envoy, ENVOY_WORKERS, &mut gateway)?;
    let accepted = envoy.accepted_by_worker()?;

    let [mut denied, mut whole, mut plain, mut waited] = <[Series; 4]>::default();
    for subject in &subjects {
        let grant = || {
            let grant = core.grant(subject, Wait::ForEdges)?;
            probes.expect(subject, Outcome::Allowed)?;
            anyhow::Ok(grant)
        };
        let revoke = core.revoke(&grant()?, Wait::No)?;
        let everywhere = probes.call_until_denied(subject)?;
        denied.push_millis(everywhere - revoke.acknowledged);
        whole.push_millis(everywhere - revoke.sent);
        plain.push_millis(revoke.acknowledged - revoke.sent);

        let revoke = core.revoke(&grant()?, Wait::ForEdges)?;
        probes.expect(subject, Outcome::Denied)?;
        ensure!(
            revoke.confirmed_by(FOLLOWERS),
            "?wait=edges was not confirmed by exactly the {FOLLOWERS} workers that are running"
        );
        waited.push_millis(revoke.acknowledged - revoke.sent);
    }
    ensure!(
        envoy.accepted_by_worker()? == accepted,
        "a connection to Envoy was replaced, so a worker may have gone unobserved"
    );

    println!("  No call was allowed after a revoke with ?wait=edges had returned.");
    report::delays_with_target("acknowledged to denied everywhere", &denied, 50.0);
    report::delays("sent to denied everywhere", &whole);
    report::delays("a revoke", &plain);
    report::delays("a revoke with ?wait=edges", &waited);
    let resident = Series::exact(core.resident_megabytes()?);
    report::with_target("the core's memory", &resident, "MB", Target::AtMost(45.0));
    let peak = Series::exact(core.peak_megabytes()?);
    report::figure("the core's memory at its peak", &peak, "MB");
    Ok(())
}
