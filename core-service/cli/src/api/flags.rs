//! The flags that commands share.

use super::Outcome;
use crate::client::Connection;

#[derive(clap::Args)]
pub struct Api {
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    #[arg(skip)]
    pub wait: bool,
    #[command(flatten)]
    pub core: Connection,
}

impl Api {
    pub fn new(core: Connection, json: bool) -> Self {
        let wait = false;
        Self { json, wait, core }
    }
}

/// The shared flags plus `--wait`, for commands whose changes reach edges.
#[derive(clap::Args)]
pub struct ApiWithWait {
    /// After a change, wait until every edge enforces it; exit 2 if some have not within 5 s
    #[arg(long, global = true)]
    wait: bool,
    #[command(flatten)]
    api: Api,
}

impl From<ApiWithWait> for Api {
    fn from(ApiWithWait { wait, api }: ApiWithWait) -> Self {
        Self { wait, ..api }
    }
}

/// A command that has subcommands.
#[derive(clap::Args)]
pub struct WithSubcommand<A: clap::Subcommand, F: clap::Args = Api> {
    #[command(subcommand)]
    action: A,
    #[command(flatten)]
    flags: F,
}

impl<A: clap::Subcommand, F: clap::Args + Into<Api>> WithSubcommand<A, F> {
    pub fn run(self, run: fn(A, &Api) -> Outcome) -> Outcome {
        run(self.action, &self.flags.into())
    }
}

/// A command that has only arguments.
#[derive(clap::Args)]
pub struct WithArgs<A: clap::Args, F: clap::Args = Api> {
    #[command(flatten)]
    args: A,
    #[command(flatten)]
    flags: F,
}

impl<A: clap::Args, F: clap::Args + Into<Api>> WithArgs<A, F> {
    pub fn run(self, run: fn(A, &Api) -> Outcome) -> Outcome {
        run(self.args, &self.flags.into())
    }
}

#[derive(clap::Args, Clone, Copy)]
pub struct Limit {
    /// List at most this many
    #[arg(short = 'L', long, value_name = "N", default_value = "50", value_parser = crate::number::positive)]
    limit: std::num::NonZeroU32,
}

impl Limit {
    pub const ALL: Self = Self {
        limit: std::num::NonZeroU32::MAX,
    };

    pub fn count(self) -> usize {
        self.limit.get() as usize
    }
}
