//! `grantry grant` and `grantry revoke`, for agents and roles.

mod add;
mod conditional;
mod holder;
mod remove;
mod terms;
pub mod view;

use std::collections::HashSet;

use uuid::Uuid;

pub use self::holder::Holder;
use self::terms::TermFlags;
pub use self::terms::{parse_condition, parse_rate};
pub use self::{add::add, remove::remove};
use crate::api::{Api, Outcome};
use crate::time::ExpiryFlags;

#[derive(clap::Args)]
pub struct GrantArgs {
    /// The agent's name or id
    agent: String,
    #[command(flatten)]
    addition: Addition,
}

#[derive(clap::Args)]
pub struct Addition {
    /// Tool names, in which * matches any text; omit them to list the rules
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    #[command(flatten)]
    terms: TermFlags,
    /// Overwrite the expiry of the same rule, the rate of a LIMIT, or the action of a plain grant
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    expiry: ExpiryFlags,
}

#[derive(clap::Args)]
pub struct RevokeArgs {
    /// The agent's name or id
    agent: String,
    #[command(flatten)]
    removal: Removal,
}

#[derive(clap::Args)]
pub struct Removal {
    /// The patterns, exactly as they were granted. Every ALLOW of each is revoked, with a condition
    /// or without; if it has none, its plain DENY is lifted. To remove one rule, add the flags that
    /// made it
    #[arg(value_name = "PATTERN", required_unless_present = "ids")]
    patterns: Vec<String>,
    #[command(flatten)]
    terms: TermFlags,
    /// Remove the rule with this id; may be repeated
    #[arg(long = "rule", value_name = "ID", conflicts_with_all = ["patterns", "TermFlags"])]
    ids: Vec<Uuid>,
}

pub fn grant(args: GrantArgs, api: &Api) -> Outcome {
    add(Holder::Agent(&args.agent), &args.addition, api)
}

pub fn revoke(args: RevokeArgs, api: &Api) -> Outcome {
    remove(Holder::Agent(&args.agent), &args.removal, api)
}

fn distinct<T: Eq + std::hash::Hash>(items: &[T]) -> Vec<&T> {
    let mut seen = HashSet::new();
    items.iter().filter(|item| seen.insert(*item)).collect()
}
