//! The access that an approval request would add and remove. Computing it writes nothing.

mod patterns;
mod proposal;
mod sentences;
mod state;
mod tools;

use std::collections::HashSet;

use grantry_api::approvals::Access;

pub use self::proposal::{Proposal, RoleVersion};
pub use self::sentences::sentences;
pub use self::state::{AgentRules, RoleRules};

/// How many items of each list are stored, emailed, and shown when requests are listed.
pub const SUMMARY_ITEMS: usize = 200;

/// Truncates each list to `limit` items, and counts the rest.
pub fn truncate(mut access: Access, limit: usize) -> Access {
    fn cut<T>(list: &mut Vec<T>, more: &mut usize, limit: usize) {
        *more += list.len().saturating_sub(limit);
        list.truncate(limit);
    }
    for side in [&mut access.gains, &mut access.loses] {
        cut(&mut side.patterns, &mut side.more_patterns, limit);
        cut(&mut side.tools, &mut side.more_tools, limit);
        cut(&mut side.agents, &mut side.more_agents, limit);
    }
    access
}

pub fn lists_tools(access: &Access) -> bool {
    !(access.gains.tools.is_empty() && access.loses.tools.is_empty())
}

/// Keeps the tools that are in `known` or that a listed pattern names.
pub fn retain_known_tools(access: &mut Access, known: &HashSet<&str>) {
    for side in [&mut access.gains, &mut access.loses] {
        let named: HashSet<&str> = side.patterns.iter().map(|rule| &*rule.pattern).collect();
        (side.tools).retain(|tool| known.contains(&**tool) || named.contains(&**tool));
    }
}

/// Replaces the names of a role's agents with a count.
pub fn hide_agents(access: &mut Access) {
    for side in [&mut access.gains, &mut access.loses] {
        side.more_agents += std::mem::take(&mut side.agents).len();
    }
}
