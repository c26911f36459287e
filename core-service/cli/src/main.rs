//! The `grantry` command.

mod api;
mod check;
mod client;
mod commands;
mod edge;
mod examples;
mod file;
mod gateway;
mod logging;
mod number;
mod output;
mod password;
mod policy;
mod saved_login;
mod serve;
mod snapshot;
mod tenant;
mod time;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use clap_complete::Shell;
use reqwest::StatusCode;

/// The exit status for an error. Status 1 is reserved for a DENY.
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
    Check(Box<check::Args>),
    #[command(flatten)]
    Api(Box<commands::Command>),
    #[command(flatten)]
    Policy(Box<policy::Command>),
    Snapshot(Box<snapshot::Args>),
    Tenant(tenant::Args),
    /// Print a shell completion script
    Completions {
        shell: Shell,
    },
}

fn main() -> ExitCode {
    let matches = examples::attach(number::accept_any_notation(Cli::command())).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let outcome = match cli.command {
        Command::Serve(args) => serve::run(args),
        Command::Edge(args) => edge::run(*args),
        Command::Gateway(args) => gateway::run(*args),
        Command::Check(args) => check::run(*args),
        Command::Api(command) => commands::run(*command),
        Command::Policy(command) => policy::run(*command),
        Command::Snapshot(args) => snapshot::run(*args),
        Command::Tenant(args) => tenant::run(args),
        Command::Completions { shell } => completions(shell),
    };
    outcome.unwrap_or_else(|error| {
        format!("error: {error:#}").lines().for_each(output::note);
        if client::has_status(&error, StatusCode::UNAUTHORIZED) {
            output::note("Run `grantry login`, or set GRANTRY_TOKEN, which overrides the login.");
        }
        ExitCode::from(FAILED)
    })
}

fn completions(shell: Shell) -> anyhow::Result<ExitCode> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "grantry", &mut script);
    output::bytes(&script)?;
    Ok(ExitCode::SUCCESS)
}
