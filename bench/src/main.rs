//! Measures Grantry side by side with its peers. docs/performance.md describes the method.

mod cedar;
mod decisions;
mod deltas;
mod envoy;
mod fleet;
mod listing;
mod process;
mod proxy;
mod report;
mod revocation;
mod rounds;
mod servers;
mod service;
mod snapshots;
mod tenant;
mod workload;

use std::time::Duration;

use anyhow::Result;
use clap::{Parser, ValueEnum};

/// Measures Grantry side by side with its peers.
///
/// Exits non-zero if an answer is wrong. A missed target is printed, and is not an error.
#[derive(Parser)]
#[command(bin_name = "scripts/bench")]
struct Options {
    /// The sections to run [default: all]
    sections: Vec<Section>,
    /// Take fewer and shorter rounds, on the same workload
    #[arg(long)]
    quick: bool,
    /// Print the sections that would run, and stop
    #[arg(long)]
    list: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Section {
    /// One decision: native and through the component, beside Cedar
    Decisions,
    /// The size of a snapshot, and the time to verify and load one
    Snapshots,
    /// The size of a one-grant delta and the time to apply it, in a small and a large tenant
    Deltas,
    /// Calls per second through Envoy, with the filter and without
    Envoy,
    /// The delay from a revoke until Envoy and a gateway deny, and the core's memory
    Revocation,
    /// The delay until a thousand edges have a change, and what they cost the core
    Fleet,
    /// The time for an ordinary user to list agents, in a small and a large tenant
    Listing,
}

/// How long to measure for.
#[derive(Clone, Copy)]
struct Effort {
    rounds: usize,
    /// The length of one run of wrk.
    load: Duration,
    /// The rounds of the revocation section, which needs enough for a 99th percentile.
    revocations: usize,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let effort = match options.quick {
        true => Effort {
            rounds: 3,
            load: Duration::from_secs(1),
            revocations: 30,
        },
        false => Effort {
            rounds: 11,
            load: Duration::from_secs(3),
            revocations: 300,
        },
    };
    let sections = match options.sections.as_slice() {
        [] => Section::value_variants(),
        chosen => chosen,
    };
    if options.list {
        for value in sections.iter().filter_map(Section::to_possible_value) {
            println!("{}", value.get_name());
        }
        return Ok(());
    }
    println!(
        "A figure with a range is the median of {} interleaved rounds (lowest to highest).",
        effort.rounds
    );
    sections.iter().try_for_each(|section| match section {
        Section::Decisions => decisions::run(effort),
        Section::Snapshots => snapshots::run(effort),
        Section::Deltas => deltas::run(effort),
        Section::Envoy => envoy::run(effort),
        Section::Revocation => revocation::run(effort),
        Section::Fleet => fleet::run(effort),
        Section::Listing => listing::run(effort),
    })
}
