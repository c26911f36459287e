//! The time for one decision: native and through the component, beside Cedar.

use std::{
    collections::BTreeMap,
    hint::black_box,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use grantry_engine::Reason;
use grantry_host::Runtime;

use crate::{
    Effort,
    cedar::{Cedar, Layout},
    report::{self, Target},
    rounds::interleave,
    tenant::{self, Tenant},
    workload::{Call, STANDARD_AGENTS, Workload},
};

/// A contender passes over all the calls as many times as it takes to fill this.
const SHORTEST_TURN: Duration = Duration::from_millis(250);

pub fn run(effort: Effort) -> Result<()> {
    println!("\nOne decision, among {STANDARD_AGENTS} agents");
    let workload = Workload::new(STANDARD_AGENTS);
    let calls = workload.calls();
    let sliced = Cedar::new(&workload, &calls, Layout::Sliced)?;
    let merged = Cedar::new(&workload, &calls, Layout::Merged)?;
    let (tenant, now) = (Tenant::new(&workload)?, tenant::now());
    let edge = tenant.edge(now)?;
    let mut checker = tenant.empty_checker(&Runtime::new()?)?;
    checker.load(&tenant.full(now), now)?;

    let native = |call: &Call| black_box(edge.decide(&call.agent_name, &call.tool, now)).reason;
    let mut component = |call: &Call| {
        let decision = checker.decide(&call.agent_name, &call.tool, now)?;
        anyhow::Ok(black_box(decision).reason)
    };

    let reasons: Vec<_> = calls.iter().map(native).collect();
    let cedar_answers = sliced.answers().zip(merged.answers());
    for ((call, &reason), cedar) in calls.iter().zip(&reasons).zip(cedar_answers) {
        let in_wasm = component(call)?;
        ensure!(
            in_wasm == reason && cedar == (reason.allows(), reason.allows()),
            "the answers differ for {} calling {}: native {reason:?}, component {in_wasm:?}, \
             Cedar allows (sliced, merged) {cedar:?}",
            call.agent_name,
            call.tool,
        );
    }
    println!(
        "  All four agree on {} calls: {}",
        calls.len(),
        mix(&reasons)
    );

    let [native, component, sliced, merged] = interleave(
        effort.rounds,
        [
            &mut || time(&reasons, || allowed(&calls, |call| Ok(native(call)))),
            &mut || time(&reasons, || allowed(&calls, &mut component)),
            &mut || time(&reasons, || Ok(sliced.answers().map(usize::from).sum())),
            &mut || time(&reasons, || Ok(merged.answers().map(usize::from).sum())),
        ],
    )?;
    report::figure("Grantry, native", &native, "ns");
    report::figure("Grantry, through the component", &component, "ns");
    report::figure("Cedar, sliced per agent", &sliced, "ns");
    report::figure("Cedar, merged per agent", &merged, "ns");
    for (layout, cedar) in [("sliced", &sliced), ("merged", &merged)] {
        for (host, ours, target) in [("native", &native, 100.0), ("component", &component, 30.0)] {
            let label = format!("{host} against {layout} Cedar");
            report::judged(&label, &cedar.over(ours), "×", Target::AtLeast(target));
        }
    }
    Ok(())
}

/// How many of the calls are allowed.
fn allowed(calls: &[Call], mut decide: impl FnMut(&Call) -> Result<Reason>) -> Result<usize> {
    calls
        .iter()
        .map(|call| Ok(usize::from(decide(call)?.allows())))
        .sum()
}

/// Nanoseconds per decision. `pass` decides every call, and says how many it allowed.
fn time(expected: &[Reason], mut pass: impl FnMut() -> Result<usize>) -> Result<f64> {
    let allowed = expected.iter().filter(|reason| reason.allows()).count();
    let mut decisions = 0;
    let start = Instant::now();
    while start.elapsed() < SHORTEST_TURN {
        ensure!(
            pass()? == allowed,
            "a contender's answers changed while it was timed"
        );
        decisions += expected.len();
    }
    Ok(start.elapsed().as_secs_f64() * 1e9 / decisions as f64)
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
