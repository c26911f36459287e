//! How far an agent may use a tool, whatever the arguments, to compare before and after a change.

use grantry_engine::{
    Action, AgentView, Call, CallReason, MatchedRule, Reason, Rule, Snapshot, Timestamp, Truth,
};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Calls {
    None,
    Some,
    All,
}

pub struct ToolAccess<'s> {
    calls: Calls,
    /// The rules that decide which calls pass, if that depends on the call.
    rules: Vec<&'s Rule>,
}

impl<'s> ToolAccess<'s> {
    pub fn of(
        snapshot: &'s Snapshot,
        agent: Option<&AgentView<'_>>,
        tool: &str,
        now: Timestamp,
    ) -> Self {
        let (call, rules) = (Call::new(tool), Vec::new());
        let decision = snapshot.decide_call(agent, &call, now);
        if decision.allows() && decision.limits.is_empty() {
            let calls = Calls::All;
            return Self { calls, rules };
        }
        // No rule with a condition had a part in the refusal, so none can lift it.
        let is_final = !decision.allows() && decision.rule.is_none();
        let is_untrusted = decision.access == CallReason::Plain(Reason::TrustTooLow);
        let Some(agent) = agent.filter(|_| !is_final || is_untrusted) else {
            let calls = Calls::None;
            return Self { calls, rules };
        };
        let gives = |rule: &Rule| rule.action == Action::Allow;
        let may_apply =
            |it: &MatchedRule| it.truth != Truth::False && !(it.trust_too_low && gives(it.rule));
        let matching = snapshot.matching_rules(agent, &call, now).into_iter();
        let rules = Vec::from_iter(matching.filter(may_apply).map(|it| it.rule));
        // The best case is that of a call with no subject, which an ALLOW may ask for.
        let best = snapshot.best_case(Some(agent), &call, now);
        let awaits_subject =
            best == CallReason::ConditionNotMet && rules.iter().copied().any(gives);
        let calls = match best.allows() || awaits_subject {
            true => Calls::Some,
            false => Calls::None,
        };
        Self { calls, rules }
    }

    /// Whether conditions, ASK or LIMIT decide which calls pass.
    pub fn depends_on_the_call(&self) -> bool {
        !self.rules.is_empty()
    }

    /// Whether some call may pass more easily under this access than under `other`.
    pub fn exceeds(&self, other: &Self) -> bool {
        if (self.calls, other.calls) != (Calls::Some, Calls::Some) {
            return self.calls > other.calls;
        }
        let has_extra = |these: &[&Rule], others: &[&Rule], gives: bool| {
            let mut these = (these.iter()).filter(|rule| (rule.action == Action::Allow) == gives);
            these.any(|rule| !others.iter().any(|other| covers(other, rule)))
        };
        has_extra(&self.rules, &other.rules, true) || has_extra(&other.rules, &self.rules, false)
    }
}

/// Whether `rule` does all that `other` does to a tool that both match.
fn covers(rule: &Rule, other: &Rule) -> bool {
    let does_as_much = match (rule.action, other.action) {
        (Action::Limit(rate), Action::Limit(other)) => rate.is_within(other),
        (action, other) => action == other,
    };
    does_as_much && (rule.when.is_none() || rule.when == other.when)
}
