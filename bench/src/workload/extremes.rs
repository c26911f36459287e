//! The standard workload, pushed to the limits on one role and on one agent.

use super::{Call, Role, STANDARD_AGENTS, Workload, names};

const GRANTS: usize = 10_000;
/// Enough that their grants do not fit the processor's nearer caches.
const WIDE_AGENTS: usize = 100;

impl Workload {
    /// Every agent also holds one role with 1,000 wildcards, several of which match each tool.
    pub fn with_a_wide_role() -> Self {
        let mut workload = Self::new(STANDARD_AGENTS);
        let patterns = names::wildcards().into_iter();
        let (denied, allowed) = patterns.partition(|pattern| is_destructive(pattern));
        for agent in &mut workload.agents {
            agent.roles.push(workload.roles.len());
        }
        workload.roles.push(Role {
            name: "everything".into(),
            parent: None,
            allowed,
            denied,
            min_trust: 0,
        });
        workload
    }

    /// Every agent has 10,000 grants: half of the wildcards, half of the tools, and other names.
    pub fn with_wide_agents() -> Self {
        let mut workload = Self::new(WIDE_AGENTS);
        let wildcards = names::wildcards();
        for (n, agent) in workload.agents.iter_mut().enumerate() {
            let known = wildcards.iter().chain(&workload.tools).skip(n % 2);
            let others = (workload.tools.iter().cycle().zip(0..))
                .map(|(tool, version)| format!("{tool}_v{version}"));
            let grants = known.step_by(2).cloned().chain(others).take(GRANTS);
            (agent.denied, agent.allowed) = grants.partition(|pattern| is_destructive(pattern));
        }
        workload
    }
}

impl Call {
    /// The same call to a tool that no grant names, so that only wildcards can match it.
    pub fn unnamed(&self) -> Self {
        Self {
            agent: self.agent,
            agent_name: self.agent_name.clone(),
            tool: self.tool.replacen('_', "_my_", 1),
        }
    }
}

fn is_destructive(pattern: &str) -> bool {
    pattern.contains("delete") || pattern.contains("export")
}
