//! The `grantry` command.

mod serve;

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
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Serve(args) => serve::run(args),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(FAILED)
    })
}
