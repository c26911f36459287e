//! The time for one decision: native, through the component and in Node, beside peers and floors.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use grantry_engine::Reason;
use grantry_host::Runtime;

use crate::{
    RunSettings,
    chart::Panel,
    contest::{self, Contender},
    node,
    peers::{
        casbin,
        cedar::{self, Layout},
        floors, redis, regorus,
    },
    report::{self, Target},
    tenant::{self, Tenant},
    workload::{STANDARD_AGENTS, Workload},
};

/// For the two slowest peers, whose time does not depend on how many calls there are.
const FEWER_CALLS: usize = 4_000;

pub fn run(settings: RunSettings) -> Result<Panel> {
    println!("\nOne decision, among {STANDARD_AGENTS} agents");
    let workload = Workload::new(STANDARD_AGENTS);
    let calls = workload.calls();
    let (tenant, now) = (Tenant::new(&workload)?, tenant::now());
    let edge = tenant.edge(now)?;
    let runtime = Runtime::new()?;
    let mut checker = tenant.checker(&runtime, now)?;

    let mut reasons = Vec::new();
    for call in &calls {
        let (name, tool) = (&call.agent_name, &call.tool);
        let native = edge.decide(name, tool, now).reason;
        let in_wasm = checker.decide(name, tool, now)?.reason;
        ensure!(
            native == in_wasm,
            "{name} calling {tool} gives {native:?} natively, and {in_wasm:?} in the component"
        );
        reasons.push(native);
    }
    println!("  {} calls: {}", calls.len(), mix(&reasons));
    let answers = &Vec::from_iter(reasons.iter().map(|reason| reason.allows()))[..];
    let denials = &vec![false; calls.len()][..];

    let [interpreted, compiled] = regorus::contenders(&workload, &calls)?;
    let cedar = |layout, calls| cedar::contender(&workload, calls, layout);
    let (fewer_calls, fewer_answers) = (&calls[..FEWER_CALLS], &answers[..FEWER_CALLS]);
    let timings = contest::run(
        settings.rounds,
        [
            (
                Contender::native("Grantry, native", &edge, &calls, now),
                answers,
            ),
            (
                Contender::component(
                    "Grantry, component's check",
                    tenant.checker(&runtime, now)?,
                    &calls,
                    now,
                ),
                answers,
            ),
            (
                Contender::explaining("Grantry, component's decide", checker, &calls, now),
                answers,
            ),
            (node::contender(tenant, &calls)?, answers),
            (floors::hash_probe(&calls, answers), answers),
            (floors::empty_call(&calls)?, denials),
            (cedar(Layout::Sliced, &calls)?, answers),
            (redis::contender(&workload, fewer_calls)?, fewer_answers),
            (cedar(Layout::Merged, &calls)?, answers),
            (cedar(Layout::OneSet, fewer_calls)?, fewer_answers),
            (interpreted, answers),
            (compiled, answers),
            (casbin::contender(&workload, &calls)?, answers),
        ],
    )?;
    println!("  Every answer was the expected one.");

    let [
        native,
        component,
        explaining,
        _,
        probe,
        empty,
        sliced,
        redis,
        others @ ..,
    ] = &timings;
    report::figure("native, over the hash probe", &native.1.over(&probe.1), "×");
    report::figure(
        "check, over the empty call",
        &component.1.over(&empty.1),
        "×",
    );
    for (ours, against_cedar, against_redis) in [
        (native, 200.0, None),
        (component, 30.0, Some(130.0)),
        (explaining, 30.0, Some(130.0)),
    ] {
        println!("  {}, is faster than", ours.0);
        let targets = [(sliced, Some(against_cedar)), (redis, against_redis)];
        for (peer, target) in targets
            .into_iter()
            .chain(others.iter().map(|peer| (peer, None)))
        {
            let (label, ratio) = (format!("  {}", peer.0), peer.1.over(&ours.1));
            report::ratio(&label, &ratio, target.map(Target::AtLeast));
        }
    }
    Ok(Panel::logarithmic(
        "Nanoseconds per decision, on a logarithmic scale",
        &timings,
    ))
}

/// Each reason's share of the answers.
fn mix(reasons: &[Reason]) -> String {
    let mut counts = BTreeMap::<Reason, usize>::new();
    for &reason in reasons {
        *counts.entry(reason).or_default() += 1;
    }
    let share = |(reason, count): (Reason, usize)| {
        format!(
            "{:.1}% {}",
            100.0 * count as f64 / reasons.len() as f64,
            reason.as_str()
        )
    };
    Vec::from_iter(counts.into_iter().map(share)).join(", ")
}
