//! What rules add to the decision table. It shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};

use grantry_engine::{
    Action, CallReason, Effect, Format, Grant, Payload, PayloadBuilder, Reason, Rule, Timestamp,
};
use uuid::Uuid;

use crate::{
    conditions::{
        Outcome,
        model::{Evaluation, Expr, Json},
    },
    model::{Tenant, in_scope, matches},
};

#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub tenant: Tenant,
    /// Each agent's and role's rules, by its id. Each comes with the model's form of its condition.
    pub rules: BTreeMap<Uuid, Vec<(Rule, Option<Expr>)>>,
}

#[derive(Debug)]
pub struct Request {
    pub agent: String,
    pub tool: String,
    pub arguments: Option<Json>,
    pub subject: Option<&'static str>,
    pub now: Timestamp,
}

#[derive(Debug, Default)]
pub struct Effects {
    pub limits: BTreeSet<Uuid>,
    asks: bool,
    has_unmet_allow: bool,
    /// The actions of the rules that read an ambiguous key.
    pub ambiguous: Vec<Action>,
}

impl Policy {
    /// Turns each `ALLOW` and `DENY` that applies into a plain rule, and asks the plain model.
    pub fn decide(&self, request: &Request, labels: &[String]) -> (CallReason, Effects) {
        let Request {
            agent: who,
            tool,
            now,
            ..
        } = request;
        let (mut plain, mut effects) = (self.tenant.clone(), Effects::default());
        let (reason, _) = plain.decide(who, tool, labels, *now);
        let reaches_rules = Reason::DeniedByGrant <= reason;
        let Some(index) = self.tenant.agent_index(who).filter(|_| reaches_rules) else {
            return (reason.into(), effects);
        };
        let agent = &self.tenant.agents[index];
        let mut holders = vec![(agent.id, true)];
        for chain in agent.roles.iter().map(|&role| self.tenant.chain(role)) {
            holders.extend(chain.iter().map(|role| (role.id, in_scope(&chain, labels))));
        }
        for (holder, may_allow) in holders {
            for (rule, when) in self.rules.get(&holder).into_iter().flatten() {
                let is_match = matches(rule.pattern.as_str().as_bytes(), tool.as_bytes())
                    && rule.expires_at.is_none_or(|end| *now < end)
                    && (may_allow || rule.action != Action::Allow);
                if !is_match {
                    continue;
                }
                let arguments = request.arguments.as_ref();
                let mut evaluation =
                    Evaluation::new(arguments, agent.name.as_str(), request.subject);
                let outcome = when
                    .as_ref()
                    .map_or(Outcome::True, |w| evaluation.outcome(w));
                match (rule.action, outcome) {
                    (action, Outcome::Ambiguous) => effects.ambiguous.push(action),
                    (Action::Allow, Outcome::True) => add(&mut plain, holder, rule, Effect::Allow),
                    (Action::Allow, _) => effects.has_unmet_allow = true,
                    (_, Outcome::False) => {}
                    (Action::Deny, _) => add(&mut plain, holder, rule, Effect::Deny),
                    (Action::Ask, _) => effects.asks = true,
                    (Action::Limit(_), _) => _ = effects.limits.insert(rule.id),
                }
            }
        }
        let reason = match plain.decide(who, tool, labels, *now).0 {
            _ if !effects.ambiguous.is_empty() => CallReason::AmbiguousKey,
            Reason::NoGrant if effects.has_unmet_allow => CallReason::ConditionNotMet,
            reason if reason.allows() && effects.asks => CallReason::NeedsApproval,
            reason => reason.into(),
        };
        (reason, effects)
    }

    fn rules_of(&self, holder: Uuid) -> Vec<Rule> {
        let rules = self.rules.get(&holder).into_iter().flatten();
        rules.map(|(rule, _)| rule.clone()).collect()
    }

    pub fn payload(&self, format: Format) -> Payload {
        self.changes_since(&Self::default(), format)
    }

    pub fn changes_since(&self, old: &Self, format: Format) -> Payload {
        let mut builder = PayloadBuilder::in_format(format, &self.tenant.switches);
        let has_new_rules = |id| self.rules_of(id) != old.rules_of(id);
        for role in &self.tenant.roles {
            if has_new_rules(role.id) || !old.tenant.roles.contains(role) {
                builder.add_role_with_rules(role, &self.rules_of(role.id));
            }
        }
        for agent in &self.tenant.agents {
            if has_new_rules(agent.id) || !old.tenant.agents.contains(agent) {
                builder.add_agent_with_rules(agent, &self.rules_of(agent.id));
            }
        }
        self.tenant.remove_missing(&old.tenant, &mut builder);
        builder.finish().unwrap()
    }
}

fn add(tenant: &mut Tenant, holder: Uuid, rule: &Rule, effect: Effect) {
    let pattern = rule.pattern.clone();
    if let Some(agent) = tenant.agents.iter_mut().find(|agent| agent.id == holder) {
        agent.grants.push(Grant {
            pattern,
            effect,
            expires_at: None,
        });
    } else if let Some(role) = tenant.roles.iter_mut().find(|role| role.id == holder) {
        match effect {
            Effect::Allow => role.allowed.push(pattern),
            Effect::Deny => role.denied.push(pattern),
        }
    }
}
