//! Times each contender in interleaved rounds, and fails if any of its answers is wrong.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use grantry_engine::{Edge, Timestamp};
use grantry_host::Checker;

use crate::{
    report,
    rounds::{Series, round_robin},
    workload::Call,
};

/// A contender passes over all its calls as many times as it takes to fill this.
const MIN_SAMPLE_TIME: Duration = Duration::from_millis(200);

type Pass<'a> = Box<dyn FnMut(&mut Vec<bool>) -> Result<()> + 'a>;

pub struct Contender<'a> {
    name: String,
    /// Decides every call, in order, and appends whether each is allowed.
    pass: Pass<'a>,
}

impl<'a> Contender<'a> {
    pub fn new(name: &str, pass: impl FnMut(&mut Vec<bool>) -> Result<()> + 'a) -> Self {
        Self {
            name: name.into(),
            pass: Box::new(pass),
        }
    }

    pub fn of<T>(
        name: &str,
        calls: impl AsRef<[T]> + 'a,
        mut allows: impl FnMut(&T) -> Result<bool> + 'a,
    ) -> Self {
        Self::new(name, move |answers| {
            for call in calls.as_ref() {
                answers.push(allows(call)?);
            }
            Ok(())
        })
    }

    pub fn native(name: &str, edge: &'a Edge, calls: &'a [Call], now: Timestamp) -> Self {
        Self::of(name, calls, move |call| {
            Ok(black_box(edge.decide(&call.agent_name, &call.tool, now)).allows())
        })
    }

    pub fn component(name: &str, mut checker: Checker, calls: &'a [Call], now: Timestamp) -> Self {
        Self::of(name, calls, move |call| {
            Ok(checker.check(&call.agent_name, &call.tool, now)?.allows())
        })
    }

    /// The component's `decide`, which also copies out the rule that matched.
    pub fn explaining(name: &str, mut checker: Checker, calls: &'a [Call], now: Timestamp) -> Self {
        Self::of(name, calls, move |call| {
            Ok(black_box(checker.decide(&call.agent_name, &call.tool, now)?).allows())
        })
    }

    /// Nanoseconds per decision.
    fn time(&mut self, expected: &[bool]) -> Result<f64> {
        let (mut answers, mut decisions) = (Vec::with_capacity(expected.len()), 0);
        let start = Instant::now();
        while start.elapsed() < MIN_SAMPLE_TIME {
            answers.clear();
            (self.pass)(&mut answers)?;
            if answers != expected {
                let right = answers.iter().zip(expected).take_while(|(a, b)| a == b);
                bail!("{} is wrong on call {}", self.name, right.count());
            }
            decisions += answers.len();
        }
        Ok(start.elapsed().as_secs_f64() * 1e9 / decisions as f64)
    }
}

/// A contender's name, and its nanoseconds per decision.
pub type Timing = (String, Series);

/// Times and prints each contender, which comes with the answers that it must give.
pub fn run<const N: usize>(
    rounds: usize,
    mut entries: [(Contender, &[bool]); N],
) -> Result<[Timing; N]> {
    let times = round_robin(rounds, N, |turn| entries[turn].0.time(entries[turn].1))?;
    let timings = std::array::from_fn(|n| {
        let series = times[n].iter().copied().collect();
        (entries[n].0.name.clone(), series)
    });
    for (name, series) in &timings {
        report::figure(name, series, "ns");
    }
    Ok(timings)
}
