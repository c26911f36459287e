//! Measures Grantry side by side with its peers. docs/reference/benchmarks.md describes the method.

mod chart;
mod conditions;
mod contest;
mod decisions;
mod deltas;
mod envoy;
mod extremes;
mod fleet;
mod hosts;
mod listing;
mod load;
mod messages;
mod node;
mod peers;
mod process;
mod proxy;
mod report;
mod revocation;
mod rounds;
mod scale;
mod servers;
mod service;
mod tenant;
mod workload;

use std::{fs, path::PathBuf, time::Duration};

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
    /// Take fewer and shorter rounds, and stop at 100,000 agents
    #[arg(long)]
    quick: bool,
    /// Draw the decisions and envoy sections into this SVG file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Print the sections that would run, and stop
    #[arg(long)]
    list: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Section {
    /// One decision: native, through the component and in Node, beside peers and floors
    Decisions,
    /// One decision with a condition on its arguments, beside Cedar
    Conditions,
    /// One decision under a role with 1,000 wildcards, and for agents with 10,000 grants
    Extremes,
    /// Calls per second through Envoy: with Grantry, with peers and with no filter
    Envoy,
    /// Envoy, the gateway and Node on small calls, 500-tool lists and 1 MiB arguments
    Hosts,
    /// A snapshot's size, load time and decision time, up to 1,000,000 agents
    Snapshots,
    /// The size of a one-grant delta and the time to apply it, in a small and a large tenant
    Deltas,
    /// An edge's memory, and its pause for a full snapshot, up to 1,000,000 agents
    Edges,
    /// The core's build time, writes per second and memory, up to 1,000,000 agents
    Core,
    /// The delay from a revoke until Envoy and a gateway deny, and the core's memory
    Revocation,
    /// The delay until a thousand edges have a change, and what they cost the core
    Fleet,
    /// The time for an ordinary user to list agents, in a small and a large tenant
    Listing,
}

/// How long to measure for.
#[derive(Clone, Copy)]
struct RunSettings {
    rounds: usize,
    /// The length of one run of wrk.
    load: Duration,
    /// The rounds of the revocation section, which needs enough for a 99th percentile.
    revocations: usize,
    /// How many agents the tenants have, where sizes are compared.
    sizes: [usize; 3],
}

fn main() -> Result<()> {
    let options = Options::parse();
    let settings = match options.quick {
        true => RunSettings {
            rounds: 3,
            load: Duration::from_secs(1),
            revocations: 30,
            sizes: [1_000, 10_000, 100_000],
        },
        false => RunSettings {
            rounds: 9,
            load: Duration::from_secs(2),
            revocations: 300,
            sizes: [10_000, 100_000, 1_000_000],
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
        settings.rounds
    );
    let mut panels = Vec::new();
    for section in sections {
        match section {
            Section::Decisions => panels.push(decisions::run(settings)?),
            Section::Conditions => conditions::run(settings)?,
            Section::Extremes => extremes::run(settings)?,
            Section::Envoy => panels.push(envoy::run(settings)?),
            Section::Hosts => hosts::run(settings)?,
            Section::Snapshots => scale::engine(settings)?,
            Section::Deltas => deltas::run(settings)?,
            Section::Edges => scale::edges(settings)?,
            Section::Core => scale::core(settings)?,
            Section::Revocation => revocation::run(settings)?,
            Section::Fleet => fleet::run(settings)?,
            Section::Listing => listing::run(settings)?,
        }
    }
    if let Some(file) = options.chart {
        fs::write(file, chart::svg(&panels)?)?;
    }
    Ok(())
}
