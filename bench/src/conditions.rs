//! The time for a decision that evaluates a condition, and what conditions cost other decisions.

use std::hint::black_box;

use anyhow::Result;
use grantry_engine::{Arguments, Call, Edge, Timestamp};

use crate::{
    RunSettings,
    contest::{self, Contender},
    peers::cedar::{
        self, Layout,
        conditions::{self, Setup},
    },
    report::{self, Target},
    tenant::{self, Tenant},
    workload::{self, Refund, STANDARD_AGENTS, Workload},
};

pub fn run(settings: RunSettings) -> Result<()> {
    let (workload, now) = (Workload::new(STANDARD_AGENTS), tenant::now());
    let edge = Tenant::with_refund_rules(&workload)?.edge(now)?;
    with_a_condition(settings, &workload, &edge, now)?;
    on_other_tools(settings, &workload, &edge, now)
}

fn with_a_condition(
    settings: RunSettings,
    workload: &Workload,
    edge: &Edge,
    now: Timestamp,
) -> Result<()> {
    println!("\nOne decision with three comparisons on arguments, parsing included");
    let refunds = workload.refunds();
    let answers = &Vec::from_iter(refunds.iter().map(|refund| refund.is_allowed))[..];
    let allowed = answers.iter().filter(|&&allowed| allowed).count();
    println!("  {} calls, of which {allowed} are allowed", answers.len());

    let native = Contender::of("Grantry, native", &refunds[..], |refund: &Refund| {
        let arguments = Arguments::parse(&refund.arguments)?;
        let call = Call::new(&refund.call.tool).with_arguments(Some(&arguments));
        let decision = edge.decide_call(&refund.call.agent_name, &call, now);
        Ok(black_box(decision).allows())
    });
    let peer = |setup| conditions::contender(workload, &refunds, setup);
    let [(_, ours), sliced, own_reader, alone] = contest::run(
        settings.rounds,
        [
            (native, answers),
            (peer(Setup::Sliced)?, answers),
            (peer(Setup::SlicedWithCedarsReader)?, answers),
            (peer(Setup::OnePolicy)?, answers),
        ],
    )?;
    println!("  Every answer was the expected one.");
    println!("  Grantry, native, is faster than");
    let target = Some(Target::AtLeast(50.0));
    for ((name, time), target) in [(sliced, target), (own_reader, None), (alone, None)] {
        report::ratio(&format!("  {name}"), &time.over(&ours), target);
    }
    Ok(())
}

fn on_other_tools(
    settings: RunSettings,
    workload: &Workload,
    edge: &Edge,
    now: Timestamp,
) -> Result<()> {
    println!("\nOne decision with no condition, when every agent has a condition on another tool");
    let calls = workload.calls();
    let answers = &workload.answers(&calls)[..];
    let plain_edge = Tenant::new(workload)?.edge(now)?;
    let [(_, beside), (_, plain), (_, sliced)] = contest::run(
        settings.rounds,
        [
            (
                native("Grantry, with conditions", edge, &calls, now),
                answers,
            ),
            (
                native("Grantry, with none", &plain_edge, &calls, now),
                answers,
            ),
            (cedar::contender(workload, &calls, Layout::Sliced)?, answers),
        ],
    )?;
    println!("  Every answer was the expected one.");
    report::ratio(
        "with conditions, over with none",
        &beside.over(&plain),
        None,
    );
    let target = Some(Target::AtLeast(200.0));
    report::ratio("Cedar, over with conditions", &sliced.over(&beside), target);
    Ok(())
}

/// `decide_call` with no arguments, which no rule on these tools would read.
fn native<'a>(
    name: &str,
    edge: &'a Edge,
    calls: &'a [workload::Call],
    now: Timestamp,
) -> Contender<'a> {
    Contender::of(name, calls, move |call: &workload::Call| {
        let decision = edge.decide_call(&call.agent_name, &Call::new(&call.tool), now);
        Ok(black_box(decision).allows())
    })
}
