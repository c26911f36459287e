//! Checks on a policy document as a whole.

use std::collections::HashSet;

use grantry_api::policy_files::Policy;
use grantry_api::quoted;

use crate::wire::{ApiError, ApiResult};

/// Rejects duplicate roles, agents and grants, since neither entry can be assumed to be right.
pub fn ensure_no_repeats(policy: &Policy) -> ApiResult<()> {
    let roles = policy
        .roles
        .iter()
        .flatten()
        .map(|role| role.name.0.as_str());
    no_repeats(roles, |index| format!("roles[{index}].name"))?;
    let agents = || policy.agents.iter().flatten();
    let names = agents().map(|agent| agent.name.as_str());
    no_repeats(names, |index| format!("agents[{index}].name"))?;
    agents().enumerate().try_for_each(|(place, agent)| {
        let patterns = agent.grants.iter().flatten().map(|g| g.tool_name.as_str());
        no_repeats(patterns, |index| {
            format!("agents[{place}].grants[{index}].tool_name")
        })
    })
}

fn no_repeats<'n>(
    names: impl Iterator<Item = &'n str>,
    field: impl Fn(usize) -> String,
) -> ApiResult<()> {
    let mut seen = HashSet::new();
    match names.enumerate().find(|(_, name)| !seen.insert(*name)) {
        None => Ok(()),
        Some((index, name)) => {
            let rule = format!("{} is listed twice; keep one", quoted(name));
            Err(ApiError::invalid(&field(index), rule))
        }
    }
}
