//! The decision that the plain rules give. A missing or stale snapshot is the [`Edge`](crate::Edge)'s
//! to deny.

use super::{
    AgentView, Snapshot,
    agent_view::wildcard_bit,
    patterns::Pattern,
    roles::{Roles, bit},
};
use crate::{Decision, Reason, Timestamp, name, payload::PlainRule};

/// A rule that applies to a call. The smallest one wins: the fields are in order of precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RuleMatch<'a> {
    pub reason: Reason,
    pub is_wildcard_grant: bool,
    pub matched: Option<&'a str>,
}

impl RuleMatch<'_> {
    fn only(reason: Reason) -> Self {
        Self {
            reason,
            is_wildcard_grant: false,
            matched: None,
        }
    }
}

impl Snapshot {
    /// May the agent with this id or name call this tool? Rules that are not plain are
    /// [narrowed](crate::Rule::narrowed); [`Self::decide_call`] evaluates them.
    #[inline]
    pub fn decide(&self, id_or_name: &str, tool: &str, now: Timestamp) -> Decision<'_> {
        self.decide_for(self.agent(id_or_name).as_ref(), tool, now)
    }

    /// Like [`Self::decide`], for an agent already looked up in this snapshot (`None` if not
    /// found).
    pub fn decide_for(
        &self,
        agent: Option<&AgentView<'_>>,
        tool: &str,
        now: Timestamp,
    ) -> Decision<'_> {
        let rule_match = match self.decide_plain(agent, tool, now) {
            (plain, None) => plain,
            (plain, Some(agent)) => self.narrow(plain, agent, tool, now),
        };
        Decision {
            reason: rule_match.reason,
            matched: rule_match.matched,
            revision: self.revision,
        }
    }

    /// What the plain rules give, and the agent if it may have other rules that match the tool.
    #[inline]
    pub(super) fn decide_plain<'a, 'b>(
        &self,
        agent: Option<&'a AgentView<'b>>,
        tool: &str,
        now: Timestamp,
    ) -> (RuleMatch<'_>, Option<&'a AgentView<'b>>) {
        let agent = match self.admit(agent) {
            Ok(agent) => agent,
            Err(reason) => return (RuleMatch::only(reason), None),
        };
        let (plain, may_match_rule_set) = self.evaluate(agent, tool, now);
        let inherits_one = |&role: &u32| self.roles.get(role).is_some_and(|r| r.chain.has_rule_set);
        let has_more = may_match_rule_set
            && (agent.rule_set.is_some() || agent.roles.iter().any(inherits_one));
        (plain, has_more.then_some(agent))
    }

    /// Checks the rules that deny an agent regardless of the tool.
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

    /// Also returns whether any rule set might have a pattern that matches the tool.
    #[inline]
    fn evaluate(&self, agent: &AgentView<'_>, tool: &str, now: Timestamp) -> (RuleMatch<'_>, bool) {
        let name = self.patterns.name(tool);
        if name.is_none() && name::check_tool(tool).is_err() {
            return (RuleMatch::only(Reason::InvalidToolName), false);
        }
        if !self.disabled_servers.is_empty()
            && let Some((server, _)) = tool.split_once('.')
            && self.disabled_servers.contains(server)
        {
            return (RuleMatch::only(Reason::ServerDisabled), false);
        }
        let assigned = agent.roles.iter().filter_map(|&role| self.roles.get(role));
        let mut evaluation = Evaluation {
            roles: &self.roles,
            agent,
            role_bits: assigned.fold(0, |bits, role| bits | role.chain.role_bits),
            now,
            best: RuleMatch::only(Reason::NoGrant),
            rule_set_uses: name.map_or(0, |(_, name)| name.rule_set_uses),
        };
        if let Some((slot, name)) = name {
            evaluation.evaluate_grants(slot, name, || true);
            evaluation.evaluate_roles(slot, name, || true);
            if let Some(matching_wildcards) = &name.matching_wildcards {
                for &slot in matching_wildcards {
                    if let Some(wildcard) = self.patterns.get(slot) {
                        evaluation.evaluate_wildcard(slot, wildcard, || true);
                    }
                }
                return (evaluation.best, evaluation.rule_set_uses != 0);
            }
        }
        self.search(evaluation, tool)
    }

    /// Searches the wildcard index, for a tool name with no precomputed list of matching wildcards.
    #[inline(never)]
    fn search<'a>(
        &'a self,
        mut evaluation: Evaluation<'a, '_>,
        tool: &str,
    ) -> (RuleMatch<'a>, bool) {
        self.patterns.for_each_candidate(tool, |slot, wildcard| {
            evaluation.evaluate_wildcard(slot, wildcard, || wildcard.matches(tool));
        });
        (evaluation.best, evaluation.rule_set_uses != 0)
    }
}

/// The state of one decision while its rules are evaluated.
struct Evaluation<'a, 'b> {
    roles: &'a Roles,
    agent: &'b AgentView<'b>,
    /// The union of the Bloom filters of the agent's role chains.
    role_bits: u64,
    now: Timestamp,
    best: RuleMatch<'a>,
    /// Zero if no rule set uses any of the patterns that were visited.
    rule_set_uses: u32,
}

/// Each method evaluates the agent's rules on one pattern, and calls `matches` only if the result
/// could change the decision.
impl<'a> Evaluation<'a, '_> {
    #[inline(always)]
    fn evaluate_wildcard(&mut self, slot: u32, wildcard: &'a Pattern, matches: impl Fn() -> bool) {
        self.rule_set_uses |= wildcard.rule_set_uses;
        if self.agent.wildcard_bits & wildcard_bit(slot) != 0 {
            self.evaluate_grants(slot, wildcard, &matches);
        }
        self.evaluate_roles(slot, wildcard, &matches);
    }

    #[inline(always)]
    fn evaluate_grants(&mut self, slot: u32, pattern: &'a Pattern, matches: impl Fn() -> bool) {
        let mut grant = strongest(self.agent.permanent, slot);
        if !self.agent.expiring.is_empty() {
            grant = grant.max(self.agent.unexpired(slot, self.now).max());
        }
        if let Some(grant) = grant {
            let rule_match = RuleMatch {
                reason: match grant.denies() {
                    true => Reason::DeniedByGrant,
                    false => Reason::AllowedByGrant,
                },
                is_wildcard_grant: pattern.is_wildcard,
                matched: Some(&pattern.text),
            };
            self.consider(rule_match, &matches);
        }
    }

    #[inline(always)]
    fn evaluate_roles(&mut self, slot: u32, pattern: &Pattern, matches: impl Fn() -> bool) {
        let (roles, listed_by) = (self.roles, pattern.role_bits);
        if self.role_bits & listed_by == 0 {
            return;
        }
        for assigned in self.agent.roles.iter().filter_map(|&role| roles.get(role)) {
            let chain = &assigned.chain;
            if chain.role_bits & listed_by == 0 {
                continue;
            }
            let members = chain
                .slots
                .iter()
                .filter(|&&role| bit(role) & listed_by != 0);
            for role in members.filter_map(|&role| roles.get(role)) {
                let reason = match role.denies.get(&slot) {
                    Some(true) => Reason::DeniedByRole,
                    None => continue,
                    Some(_) if chain.out_of_scope => continue,
                    Some(_) if self.agent.trust < chain.min_trust => Reason::TrustTooLow,
                    Some(_) => Reason::AllowedByRole,
                };
                let matched = Some(&*role.name);
                self.consider(
                    RuleMatch {
                        matched,
                        ..RuleMatch::only(reason)
                    },
                    &matches,
                );
            }
        }
    }

    #[inline(always)]
    fn consider(&mut self, rule_match: RuleMatch<'a>, matches: &impl Fn() -> bool) {
        if rule_match < self.best && matches() {
            self.best = rule_match;
        }
    }
}

/// Finds the rule on one pattern in a sorted list. A deny wins over an allow.
#[inline]
fn strongest(rules: &[u32], pattern: u32) -> Option<PlainRule> {
    let denial = PlainRule::new(pattern, true);
    let after = rules.partition_point(|&rule| rule <= denial.0);
    let rule = PlainRule(*rules.get(after.checked_sub(1)?)?);
    (rule.pattern() == pattern).then_some(rule)
}
