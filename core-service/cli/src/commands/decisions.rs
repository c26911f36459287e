//! `grantry decisions`.

use serde::Serialize;

use crate::{
    api::{Api, Limit, Outcome, query},
    time::{self, Moment},
};

#[derive(clap::Args, Serialize)]
pub struct Args {
    /// Only this agent's calls
    #[arg(long)]
    agent: Option<String>,
    /// Only calls of this tool, by its whole name
    #[arg(long)]
    tool: Option<String>,
    /// Only this result; monitor is a call that only monitor mode let through
    #[arg(long, value_parser = ["allow", "deny", "monitor"], ignore_case = true)]
    result: Option<String>,
    /// Only this reason, such as no_grant
    #[arg(long)]
    reason: Option<String>,
    /// Only calls from this time on: 7d, 2h, 2040-01-31 or 2040-01-31T17:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = time::past)]
    since: Option<Moment>,
    /// Only calls before this time
    #[arg(long, value_name = "WHEN", value_parser = time::past)]
    until: Option<Moment>,
    #[command(flatten)]
    #[serde(skip)]
    limit: Limit,
}

pub fn run(args: Args, api: &Api) -> Outcome {
    api.list(&query("/decisions", &args), args.limit)?
        .table("time agent=agent_name tool result reason edge")
}
