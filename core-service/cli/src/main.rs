//! The `grantry` command.

mod check;
mod client;
mod edge;
mod facts;
mod file;
mod gateway;
mod password;
mod policy;
mod serve;
mod snapshot;
mod tenant;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Exit status 1 is kept for a DENY.
const FAILED: u8 = 2;

/// Decides which tools each AI agent may call, inside the proxy that the call passes through.
#[derive(Parser)]
#[command(name = "grantry", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Args),
    Edge(Box<edge::Args>),
    Gateway(Box<gateway::Args>),
    Check(check::Args),
    #[command(flatten)]
    Policy(policy::Command),
    Snapshot(snapshot::Args),
    Tenant(tenant::Args),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Serve(args) => serve::run(args),
        Command::Edge(args) => edge::run(*args),
        Command::Gateway(args) => gateway::run(*args),
        Command::Check(args) => check::run(args),
        Command::Policy(command) => policy::run(command),
        Command::Snapshot(args) => snapshot::run(args),
        Command::Tenant(args) => tenant::run(args),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(FAILED)
    })
}
