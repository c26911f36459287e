//! Adds conditional, `Limit` and `Ask` rules to the decision that the plain rules give.

use super::decide::RuleMatch;
use super::rule_set::RuleSet;
use super::{AgentView, Snapshot};
use crate::condition::Inputs;
use crate::{
    Action, Arguments, Call, CallDecision, CallReason, Condition, Effect, MatchedRule, Reason,
    Timestamp, Truth,
};

impl Snapshot {
    /// May this agent (`None` if it was not found) make this call? Counts against no limit.
    #[inline]
    pub fn decide_call(
        &self,
        agent: Option<&AgentView<'_>>,
        call: &Call<'_>,
        now: Timestamp,
    ) -> CallDecision<'_> {
        match self.decide_plain(agent, call.tool, now) {
            (plain, None) => CallDecision::plain(plain.reason, plain.matched, self.revision),
            (plain, Some(agent)) => {
                let mut tally = Tally::new(plain, self.revision);
                self.for_each_evaluated(agent, call, now, |rule| tally.add(rule));
                tally.finish()
            }
        }
    }

    /// The most favourable [`CallDecision::access`] that any arguments might get. A tool is listed
    /// if this allows.
    #[inline]
    pub fn best_case(
        &self,
        agent: Option<&AgentView<'_>>,
        call: &Call<'_>,
        now: Timestamp,
    ) -> CallReason {
        let (plain, agent) = self.decide_plain(agent, call.tool, now);
        let Some(agent) = agent else {
            return plain.reason.into();
        };
        let mut tally = Tally::new(plain, self.revision);
        self.for_each_evaluated(agent, &call.with_arguments(None), now, |mut rule| {
            let reads_arguments = rule
                .rule
                .when
                .as_ref()
                .is_some_and(Condition::reads_arguments);
            if rule.truth == Truth::Unknown && reads_arguments {
                rule.truth = (rule.rule.action == Action::Allow).into();
            }
            tally.add(rule);
        });
        tally.finish().access
    }

    /// The unexpired rules that match a call's tool and are not plain, whether or not they apply.
    /// A role's `Allow` is left out if the edge's labels are outside its scopes.
    pub fn matching_rules(
        &self,
        agent: &AgentView<'_>,
        call: &Call<'_>,
        now: Timestamp,
    ) -> Vec<MatchedRule<'_>> {
        let mut rules = Vec::new();
        self.for_each_evaluated(agent, call, now, |rule| insert_once(&mut rules, rule));
        rules
    }

    /// The decision for a reader that knows only plain rules: see [`Rule::narrowed`](crate::Rule).
    #[inline(never)]
    pub(super) fn narrow<'a>(
        &'a self,
        mut best: RuleMatch<'a>,
        agent: &AgentView<'_>,
        tool: &str,
        now: Timestamp,
    ) -> RuleMatch<'a> {
        self.for_each_rule(agent, tool, now, |matched| {
            if let Some(effect) = matched.rule.narrowed() {
                best = best.min(rule_match(&matched, effect == Effect::Allow));
            }
        });
        best
    }

    fn for_each_evaluated<'a>(
        &'a self,
        agent: &AgentView<'_>,
        call: &Call<'_>,
        now: Timestamp,
        mut visit: impl FnMut(MatchedRule<'a>),
    ) {
        let mut indexed = None;
        self.for_each_rule(agent, call.tool, now, |mut matched| {
            if let Some(condition) = &matched.rule.when {
                let arguments =
                    indexed.get_or_insert_with(|| call.arguments.map(Arguments::with_index));
                let inputs = Inputs {
                    arguments: arguments.as_deref(),
                    agent: Some(agent),
                    subject: call.subject,
                };
                let evaluated = condition.evaluate(&inputs);
                (matched.truth, matched.ambiguous_key) = (evaluated.truth, evaluated.ambiguous_key);
            }
            visit(matched);
        });
    }

    /// Visits the matching rules as if their conditions were true. A role's rule is visited once for
    /// each of the agent's chains that it is on.
    fn for_each_rule<'a>(
        &'a self,
        agent: &AgentView<'_>,
        tool: &str,
        now: Timestamp,
        mut visit: impl FnMut(MatchedRule<'a>),
    ) {
        let own = agent.rule_set.and_then(|&slot| self.rule_sets.get(slot));
        let assigned = agent.roles.iter().filter_map(|&role| self.roles.get(role));
        let chains = assigned.map(|role| &role.chain).filter(|c| c.has_rule_set);
        self.patterns
            .for_each_in_rule_sets(tool, |slot, is_wildcard| {
                let mut visit_set = |set: &'a RuleSet, role, trust_too_low, out_of_scope: bool| {
                    for rule in set.on_pattern(slot) {
                        let is_expired = rule.expires_at.is_some_and(|time| time <= now);
                        if !(is_expired || out_of_scope && rule.action == Action::Allow) {
                            visit(MatchedRule {
                                rule,
                                role,
                                truth: Truth::True,
                                ambiguous_key: None,
                                trust_too_low,
                                is_wildcard,
                            });
                        }
                    }
                };
                if let Some(set) = own {
                    visit_set(set, None, false, false);
                }
                for chain in chains.clone() {
                    let trust_too_low = agent.trust < chain.min_trust;
                    for role in chain.slots.iter().filter_map(|&role| self.roles.get(role)) {
                        visit_set(
                            &role.rule_set,
                            Some(&*role.name),
                            trust_too_low,
                            chain.out_of_scope,
                        );
                    }
                }
            });
    }
}

/// A rule's place in the decision table, if it allows or else denies.
fn rule_match<'a>(matched: &MatchedRule<'a>, allows: bool) -> RuleMatch<'a> {
    RuleMatch {
        reason: match (matched.role, allows) {
            (None, false) => Reason::DeniedByGrant,
            (Some(_), false) => Reason::DeniedByRole,
            (None, true) => Reason::AllowedByGrant,
            (Some(_), true) if matched.trust_too_low => Reason::TrustTooLow,
            (Some(_), true) => Reason::AllowedByRole,
        },
        is_wildcard_grant: matched.role.is_none() && matched.is_wildcard,
        matched: Some(matched.role.unwrap_or(matched.rule.pattern.as_str())),
    }
}

/// The state of a decision while rules are added to it.
struct Tally<'a> {
    best: RuleMatch<'a>,
    unmet: Option<MatchedRule<'a>>,
    ambiguous: Option<MatchedRule<'a>>,
    decision: CallDecision<'a>,
}

impl<'a> Tally<'a> {
    fn new(best: RuleMatch<'a>, revision: u64) -> Self {
        Self {
            best,
            unmet: None,
            ambiguous: None,
            decision: CallDecision::plain(best.reason, best.matched, revision),
        }
    }

    fn add(&mut self, matched: MatchedRule<'a>) {
        let decision = &mut self.decision;
        match (matched.rule.action, matched.applies()) {
            _ if matched.ambiguous_key.is_some() => keep_first(&mut self.ambiguous, matched),
            (Action::Allow | Action::Deny, true) => {
                let candidate = rule_match(&matched, matched.rule.action == Action::Allow);
                if candidate < self.best {
                    (self.best, decision.rule) = (candidate, Some(matched));
                } else if candidate == self.best && decision.rule.is_some() {
                    keep_first(&mut decision.rule, matched);
                }
            }
            (Action::Allow, false) => keep_first(&mut self.unmet, matched),
            (Action::Ask, true) => keep_first(&mut decision.ask, matched),
            (Action::Limit(_), true) => insert_once(&mut decision.limits, matched),
            (_, false) => {}
        }
    }

    fn finish(self) -> CallDecision<'a> {
        let mut decision = self.decision;

        let (access, rule) = match (self.best.reason, self.ambiguous, self.unmet) {
            (_, Some(rule), _) => (CallReason::AmbiguousKey, Some(rule)),
            (Reason::NoGrant, _, Some(rule)) => (CallReason::ConditionNotMet, Some(rule)),
            (reason, ..) => (reason.into(), decision.rule),
        };
        decision.access = access;
        (decision.reason, decision.rule) = match decision.ask {
            Some(ask) if access.allows() => (CallReason::NeedsApproval, Some(ask)),
            _ => (access, rule),
        };
        decision.matched = match &decision.rule {
            Some(rule) => Some(rule.role.unwrap_or(rule.rule.pattern.as_str())),
            None => self.best.matched,
        };
        decision
    }
}

/// Adds a rule to a sorted list, unless another of the agent's role chains has already brought it.
fn insert_once<'a>(rules: &mut Vec<MatchedRule<'a>>, new: MatchedRule<'a>) {
    let key = |m: &MatchedRule<'a>| {
        (
            m.role,
            &m.rule.pattern,
            m.rule.id,
            std::ptr::from_ref(m.rule),
        )
    };
    let place = rules.partition_point(|other| key(other) < key(&new));
    match rules.get_mut(place).filter(|other| key(other) == key(&new)) {
        Some(same) => same.trust_too_low &= new.trust_too_low,
        None => rules.insert(place, new),
    }
}

/// Keeps the rule to report, whatever order the rules come in: the agent's own before a role's, an
/// exact name before a wildcard, and then byte order.
fn keep_first<'a>(kept: &mut Option<MatchedRule<'a>>, other: MatchedRule<'a>) {
    let rank = |m: &MatchedRule<'a>| {
        let (pattern, when) = (&m.rule.pattern, m.rule.when.as_ref());
        (m.role, m.is_wildcard, pattern, when.map(Condition::as_str))
    };
    if kept.is_none_or(|kept| rank(&other) < rank(&kept)) {
        *kept = Some(other);
    }
}
