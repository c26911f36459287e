//! A decision on one call, with the rules behind it.

use grantry_api::checks::{CheckResult, ConditionResult, MatchingRule, Restriction, Verdict};
use grantry_api::rules::RuleAction;
use grantry_engine::{Action, AgentView, Arguments, Call, CallReason, MatchedRule, Reason, Truth};
use grantry_store::Session;
use uuid::Uuid;

use super::Evaluator;
use super::chain::Chain;
use crate::wire::{ApiError, ApiResult};

/// Reads arguments from the text that was sent, as an edge does.
fn parse_arguments(text: Option<&str>) -> ApiResult<Option<Arguments<'_>>> {
    let parsed = text.map(Arguments::parse).transpose();
    parsed.map_err(|error| ApiError::invalid("arguments", error.to_string()))
}

/// A call to check. It holds the arguments as text, since parsed ones cannot cross an `await`.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub tool: &'a str,
    pub arguments: Option<&'a str>,
    pub subject: Option<&'a str>,
}

impl Evaluator {
    pub(super) async fn check(
        &self,
        view: &mut Session,
        agent_id: Option<Uuid>,
        question: Question<'_>,
    ) -> ApiResult<CheckResult> {
        let (decision, rules, restrictions) = {
            let (arguments, agent) = (parse_arguments(question.arguments)?, self.agent(agent_id));
            let restrictions = (agent.as_ref()).map(|it| self.restrictions(it, question.tool));
            let call = Call::new(question.tool)
                .with_arguments(arguments.as_ref())
                .with_subject(question.subject);
            let matching = |agent| self.snapshot.matching_rules(agent, &call, self.now);
            let rules = Vec::from_iter(agent.iter().flat_map(matching).filter_map(describe));
            let decision = self.snapshot.decide_call(agent.as_ref(), &call, self.now);
            (decision, rules, restrictions.unwrap_or_default())
        };
        let chain = Chain::of_decision(view, &decision, agent_id, question.tool, &self.labels);
        let chain = chain.await?;
        let mut explanation = decision.explanation();
        if !rules.is_empty() {
            explanation += CheckResult::RULES_HEADING;
            explanation += &Vec::from_iter(rules.iter().map(ToString::to_string)).join("; ");
        }
        Ok(CheckResult {
            decision: match decision.allows() {
                true => Verdict::Allow,
                false => Verdict::Deny,
            },
            reason: decision.reason.as_str().into(),
            matched: decision.matched.map(str::to_owned),
            revision: decision.revision,
            explanation,
            pattern: chain.pattern,
            chain: chain.roles,
            min_trust_level: chain.min_trust_level,
            rules,
            restrictions,
        })
    }

    /// Whether some call to the tool could be allowed, whatever its arguments and its subject. An
    /// edge's tool list differs only in knowing the subject.
    pub(super) fn could_allow(&self, agent: &AgentView<'_>, tool: &str) -> bool {
        let call = Call::new(tool);
        let best = self.snapshot.best_case(Some(agent), &call, self.now);
        let rules = || self.snapshot.matching_rules(agent, &call, self.now);
        match best {
            CallReason::ConditionNotMet | CallReason::Plain(Reason::TrustTooLow) => {
                rules().iter().any(|it| {
                    it.rule.action == Action::Allow && it.truth != Truth::False && !it.trust_too_low
                })
            }
            // A DENY that depends on the subject may hide another denial, so this errs towards yes.
            CallReason::Plain(Reason::DeniedByGrant | Reason::DeniedByRole) => {
                let decision = self.snapshot.decide_call(Some(agent), &call, self.now);
                (decision.condition()).is_some_and(|when| !when.reads_arguments())
                    && decision.rule.is_some_and(|it| it.truth == Truth::Unknown)
            }
            best => best.allows(),
        }
    }

    fn restrictions(&self, agent: &AgentView<'_>, tool: &str) -> Vec<Restriction> {
        if !self.could_allow(agent, tool) {
            return Vec::new();
        }
        let decision = (self.snapshot).decide_call(Some(agent), &Call::new(tool), self.now);
        let found = [
            (Restriction::Conditional, !decision.access.allows()),
            (Restriction::Held, decision.ask.is_some()),
            (Restriction::Limited, !decision.limits.is_empty()),
        ];
        let applying = found.into_iter().filter(|(_, applies)| *applies);
        applying.map(|(restriction, _)| restriction).collect()
    }
}

/// `None` for a plain rule, which `pattern` and `chain` explain.
fn describe(matched: MatchedRule<'_>) -> Option<MatchingRule> {
    let rule = matched.rule;
    let (action, rate) = match rule.action {
        Action::Allow => (RuleAction::Allow, None),
        Action::Deny => (RuleAction::Deny, None),
        Action::Ask => (RuleAction::Ask, None),
        Action::Limit(rate) => (RuleAction::Limit, Some(rate.to_string())),
    };
    (!rule.is_plain()).then(|| MatchingRule {
        id: rule.id,
        tool_name: rule.pattern.to_string(),
        action,
        when: rule.when.as_ref().map(ToString::to_string),
        rate,
        role: matched.role.map(str::to_owned),
        condition: match matched.truth {
            Truth::True => ConditionResult::True,
            Truth::False => ConditionResult::False,
            Truth::Unknown => ConditionResult::Unknown,
        },
    })
}
