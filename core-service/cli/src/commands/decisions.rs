//! `grantry decisions`.

use grantry_api::decisions::{self, DecisionFilter};

use crate::api::flag_value::{one_of, optional};
use crate::api::{Api, Limit, Outcome, row};
use crate::time::{self, TimeArg};

#[derive(clap::Args)]
pub struct Args {
    /// Only this agent's calls
    #[arg(long)]
    agent: Option<String>,
    /// Only calls of this tool, by its full name
    #[arg(long)]
    tool: Option<String>,
    /// Only this result; monitor is a call that was forwarded only because of monitor mode
    #[arg(long, value_parser = one_of(decisions::Outcome::ALL), ignore_case = true)]
    result: Option<decisions::Outcome>,
    /// Only this reason, such as no_grant
    #[arg(long)]
    reason: Option<String>,
    /// Only calls from this time on: 7d, 2h, 2040-01-31 or 2040-01-31T17:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = time::past)]
    since: Option<TimeArg>,
    /// Only calls before this time
    #[arg(long, value_name = "WHEN", value_parser = time::past)]
    until: Option<TimeArg>,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, api: &Api) -> Outcome {
    let filter = DecisionFilter {
        agent: optional(args.agent),
        tool: optional(args.tool),
        result: args.result,
        reason: optional(args.reason),
        since: args.since.map(|time| time.at),
        until: args.until.map(|time| time.at),
    };
    let found = api.list(args.limit, |page| {
        decisions::search_decisions(&filter, page)
    })?;
    found.table(|decision| {
        row! {
            "time" => decision.time,
            "agent" => decision.agent_name,
            "tool" => decision.tool,
            "result" => decision.result,
            "reason" => decision.reason,
            "edge" => decision.edge,
        }
    })
}
