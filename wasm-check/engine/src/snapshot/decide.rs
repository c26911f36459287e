//! Rules 3 to 13 of the decision table. The first two are the [`Edge`](crate::Edge)'s.

use super::{AgentView, Snapshot, patterns::Pattern};
use crate::{Decision, Reason, Timestamp, name, payload::Rule};

/// A rule that applies. The least finding is the answer: the fields are in order of precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Finding<'a> {
    reason: Reason,
    is_wildcard_grant: bool,
    matched: Option<&'a str>,
}

impl Finding<'_> {
    fn only(reason: Reason) -> Self {
        Self {
            reason,
            is_wildcard_grant: false,
            matched: None,
        }
    }
}

impl Snapshot {
    /// May the agent with this id or name call this tool?
    #[inline]
    pub fn decide(&self, id_or_name: &str, tool: &str, now: Timestamp) -> Decision<'_> {
        self.decide_for(self.agent(id_or_name).as_ref(), tool, now)
    }

    /// The same for an agent that has been looked up in this snapshot, or was not found.
    pub fn decide_for(
        &self,
        agent: Option<&AgentView<'_>>,
        tool: &str,
        now: Timestamp,
    ) -> Decision<'_> {
        let finding = match self.admit(agent) {
            Ok(agent) => self.judge(agent, tool, now),
            Err(reason) => Finding::only(reason),
        };
        Decision {
            reason: finding.reason,
            matched: finding.matched,
            revision: self.revision,
        }
    }

    /// The rules that deny an agent whatever it asks for.
    #[inline]
    pub fn admit<'a, 'b>(
        &self,
        agent: Option<&'a AgentView<'b>>,
    ) -> Result<&'a AgentView<'b>, Reason> {
        match agent {
            _ if self.halted => Err(Reason::Halted),
            None => Err(Reason::UnknownAgent),
            Some(agent) if !agent.active => Err(Reason::AgentNotActive),
            Some(agent) => Ok(agent),
        }
    }

    #[inline]
    fn judge(&self, agent: &AgentView<'_>, tool: &str, now: Timestamp) -> Finding<'_> {
        let name = self.patterns.name(tool);
        if name.is_none() && name::check_tool(tool).is_err() {
            return Finding::only(Reason::InvalidToolName);
        }
        if !self.disabled_servers.is_empty()
            && let Some((server, _)) = tool.split_once('.')
            && self.disabled_servers.contains(server)
        {
            return Finding::only(Reason::ServerDisabled);
        }
        let mut best = Finding::only(Reason::NoGrant);
        self.patterns.for_each_match(tool, name, |slot, pattern| {
            weigh_grants(agent, slot, pattern, now, &mut best);
            self.weigh_roles(agent, slot, pattern, &mut best);
        });
        best
    }

    #[inline]
    fn weigh_roles<'a>(
        &'a self,
        agent: &AgentView<'_>,
        slot: u32,
        pattern: &Pattern,
        best: &mut Finding<'a>,
    ) {
        let assigned = agent.roles.iter().filter_map(|&role| self.roles.get(role));
        for chain in assigned.map(|role| &role.chain) {
            if chain.role_bits & pattern.role_bits == 0 {
                continue;
            }
            for role in chain.slots.iter().filter_map(|&role| self.roles.get(role)) {
                let reason = match strongest(&role.rules, slot) {
                    Some(rule) if rule.denies() => Reason::DeniedByRole,
                    None => continue,
                    Some(_) if chain.out_of_scope => continue,
                    Some(_) if agent.trust < chain.min_trust => Reason::TrustTooLow,
                    Some(_) => Reason::AllowedByRole,
                };
                *best = (*best).min(Finding {
                    matched: Some(&role.name),
                    ..Finding::only(reason)
                });
            }
        }
    }
}

#[inline]
fn weigh_grants<'a>(
    agent: &AgentView<'_>,
    slot: u32,
    pattern: &'a Pattern,
    now: Timestamp,
    best: &mut Finding<'a>,
) {
    let mut rule = strongest(agent.lasting, slot);
    if !agent.expiring.is_empty() {
        rule = rule.max(agent.unexpired(slot, now).max());
    }
    if let Some(rule) = rule {
        *best = (*best).min(Finding {
            reason: if rule.denies() {
                Reason::DeniedByGrant
            } else {
                Reason::AllowedByGrant
            },
            is_wildcard_grant: pattern.is_wildcard,
            matched: Some(&pattern.text),
        });
    }
}

/// The rule on one pattern in a sorted list: the denial, if there is one of each.
#[inline]
fn strongest(rules: &[u32], pattern: u32) -> Option<Rule> {
    let denial = Rule::new(pattern, true);
    let after = rules.partition_point(|&rule| rule <= denial.0);
    let rule = Rule(*rules.get(after.checked_sub(1)?)?);
    (rule.pattern() == pattern).then_some(rule)
}
