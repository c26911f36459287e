//! `grantry edge`.

mod envoy;
pub mod flags;
pub mod jwt;

use std::process::ExitCode;

/// Set up an edge, which enforces grants in front of a tool server
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    Envoy(envoy::Args),
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.action {
        Action::Envoy(args) => envoy::run(args),
    }
}
