//! How soon a change reaches a thousand edges that long-poll one real core, and what they cost it.

mod edges;

use std::time::Instant;

use anyhow::{Result, ensure};
use grantry_engine::{Edge, Kind, Reason};

use self::edges::Fleet;
use crate::{
    RunSettings, report,
    rounds::Series,
    service::{Core, Wait, Write},
    tenant::{self, Subject},
    workload::{STANDARD_AGENTS, Workload},
};

const EDGES: usize = 1_000;

pub fn run(settings: RunSettings) -> Result<()> {
    let rounds = settings.rounds;
    println!(
        "\n{EDGES} simulated edges on one core, among {STANDARD_AGENTS} agents, {rounds} rounds"
    );
    let workload = Workload::new(STANDARD_AGENTS);
    let core = Core::with_workload(&workload)?;
    let token = core.mint_edge_token()?;
    let mut engine = core.verified_edge(&token, &workload)?;
    let subjects = Subject::spread(&workload, &engine, rounds)?;
    let alone = core.resident_megabytes()?;

    let start = Instant::now();
    let fleet = Fleet::start(EDGES, core.address, &token)?;
    let joined = collect(&fleet, &mut engine, Kind::Full)?;
    let joined = joined.into_iter().fold(start, Instant::max) - start;

    let [mut after_reply, mut after_request, mut waited] = <[Series; 3]>::default();
    let (mut confirmed, mut connections) = (0, 0);
    for subject in &subjects {
        let mut deliver = |write: &Write, expected: Reason| {
            let arrivals = collect(&fleet, &mut engine, Kind::Delta)?;
            let (name, tool) = (&subject.agent.name, subject.tool);
            let decision = engine.decide(name, tool, tenant::now());
            ensure!(
                (decision.reason, decision.revision) == (expected, write.meta.revision),
                "after revision {}, {name} calling {tool} gives {decision:?}, not {expected:?}",
                write.meta.revision
            );
            Ok(arrivals)
        };
        for wait in [Wait::No, Wait::ForEdges] {
            let grant = core.grant(subject, Wait::ForEdges)?;
            deliver(&grant, Reason::AllowedByGrant)?;
            let revoke = core.revoke(&grant, wait)?;
            let arrivals = deliver(&revoke, Reason::NoGrant)?;
            match wait {
                Wait::No => {
                    for at in arrivals {
                        after_reply.push_millis(at.saturating_duration_since(revoke.acknowledged));
                        after_request.push_millis(at - revoke.sent);
                    }
                }
                Wait::ForEdges => {
                    waited.push_millis(revoke.acknowledged - revoke.sent);
                    confirmed += usize::from(revoke.confirmed_by(EDGES));
                }
            }
        }
        connections = connections.max(core.database_connections()?);
    }

    println!("  Every edge got every change as a signed delta.");
    println!("  ?wait=edges was confirmed by all {EDGES} for {confirmed} of {rounds} revokes.");
    println!(
        "  Polls that failed and were sent again: {}.",
        fleet.failures()
    );
    println!("  The core had at most {connections} connections to Postgres after a round.");
    report::delays("acknowledged to received", &after_reply);
    report::delays("sent to received", &after_request);
    report::delays("a revoke with ?wait=edges", &waited);
    for (label, figure, unit) in [
        ("all start at once, to the last", joined.as_secs_f64(), "s"),
        ("the core's memory without them", alone, "MB"),
        (
            "the core's memory with them",
            core.resident_megabytes()?,
            "MB",
        ),
        (
            "the core's memory at its peak",
            core.peak_megabytes()?,
            "MB",
        ),
    ] {
        report::figure(label, &Series::exact(figure), unit);
    }
    Ok(())
}

/// When each edge got its next message. They are verified only once all have come, so that the
/// simulator's work delays none.
fn collect(fleet: &Fleet, engine: &mut Edge, expected: Kind) -> Result<Vec<Instant>> {
    let arrivals = fleet.next_of_each()?;
    let mut first = None;
    for arrival in &arrivals {
        let kind = engine.load(&arrival.message, tenant::now())?;
        ensure!(
            kind == expected,
            "an edge got a {kind:?}, not a {expected:?}"
        );
        // The engine has refused any that is older than the first; this refuses a newer one.
        let position = engine.position();
        ensure!(
            *first.get_or_insert(position) == position,
            "two edges got different revisions for one change"
        );
    }
    Ok(arrivals.iter().map(|arrival| arrival.at).collect())
}
