//! The decision table, written to be read and not to be fast. It shares no code with the engine.

use grantry_engine::{Agent, Effect, Reason, Role, Switches, Timestamp, ToolPattern};
use uuid::Uuid;

#[derive(Clone, Debug, Default)]
pub struct Tenant {
    pub switches: Switches,
    pub roles: Vec<Role>,
    pub agents: Vec<Agent>,
}

impl Tenant {
    /// The reason, and the grant or role that determined it.
    pub fn decide(
        &self,
        who: &str,
        tool: &str,
        labels: &[String],
        now: Timestamp,
    ) -> (Reason, Option<String>) {
        if self.switches.halted {
            return (Reason::Halted, None);
        }
        let Some(agent) = self.agent_index(who).map(|index| &self.agents[index]) else {
            return (Reason::UnknownAgent, None);
        };
        if !agent.active {
            return (Reason::AgentNotActive, None);
        }
        let is_legal = |c: char| c.is_ascii_alphanumeric() || "_.:-".contains(c);
        if tool.is_empty() || tool.len() > 150 || !tool.chars().all(is_legal) {
            return (Reason::InvalidToolName, None);
        }
        let mut disabled = self.switches.disabled_servers.iter();
        if disabled.any(|server| tool.starts_with(&format!("{server}."))) {
            return (Reason::ServerDisabled, None);
        }

        let covers = |pattern: &ToolPattern| matches(pattern.as_str().as_bytes(), tool.as_bytes());
        let grant = |effect| {
            (agent.grants.iter())
                .filter(|g| g.effect == effect && covers(&g.pattern))
                .filter(|g| g.expires_at.is_none_or(|end| now < end))
                .map(|g| g.pattern.to_string())
                .min_by_key(|pattern| (pattern.contains('*'), pattern.clone()))
        };
        let role = |applies: &dyn Fn(&[&Role]) -> bool, list: fn(&Role) -> &Vec<ToolPattern>| {
            let chains = agent.roles.iter().map(|&id| self.chain(id));
            (chains.filter(|chain| applies(chain)).flatten())
                .filter(|role| list(role).iter().any(covers))
                .map(|role| role.name.clone())
                .min()
        };
        let in_scope = |chain: &[&Role]| in_scope(chain, labels);
        let trusted = |chain: &[&Role]| chain.iter().all(|role| agent.trust >= role.min_trust);
        let usable = |chain: &[&Role]| in_scope(chain) && trusted(chain);

        let table = [
            (Reason::DeniedByGrant, grant(Effect::Deny)),
            (Reason::DeniedByRole, role(&|_| true, |r| &r.denied)),
            (Reason::AllowedByGrant, grant(Effect::Allow)),
            (Reason::AllowedByRole, role(&usable, |r| &r.allowed)),
            (Reason::TrustTooLow, role(&in_scope, |r| &r.allowed)),
        ];
        let first = table.into_iter().find(|(_, matched)| matched.is_some());
        first.unwrap_or((Reason::NoGrant, None))
    }

    pub fn agent_index(&self, who: &str) -> Option<usize> {
        let is_named = |agent: &Agent| agent.name.as_str() == who || agent.id.to_string() == who;
        self.agents.iter().position(is_named)
    }

    pub fn chain(&self, id: Uuid) -> Vec<&Role> {
        let find = |id: Uuid| self.roles.iter().find(|role| role.id == id);
        std::iter::successors(find(id), |role| role.parent.and_then(find))
            .take_while(|role| role.active)
            .collect()
    }
}

pub fn in_scope(chain: &[&Role], labels: &[String]) -> bool {
    let shares = |r: &&Role| r.scopes.iter().any(|scope| labels.contains(scope));
    chain.iter().all(|r| r.scopes.is_empty() || shares(r))
}

pub fn matches(pattern: &[u8], text: &[u8]) -> bool {
    match pattern {
        [] => text.is_empty(),
        [b'*', rest @ ..] => (0..=text.len()).any(|skip| matches(rest, &text[skip..])),
        [first, rest @ ..] => text.first() == Some(first) && matches(rest, &text[1..]),
    }
}
