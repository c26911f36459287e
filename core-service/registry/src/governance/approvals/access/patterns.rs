//! The diff of the rules in effect before and after a change.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};
use grantry_api::approvals::AccessRule;
use grantry_api::rules::{Rule, RuleAction};
use uuid::Uuid;

use super::state::{AgentRules, State};
use crate::policy::rules::Terms;

/// The rule as it applies on every edge and at any trust level.
fn everywhere(rule: &Rule, roles: &[String]) -> AccessRule {
    AccessRule {
        pattern: rule.tool_name.clone(),
        action: rule.action,
        when: rule.when.clone(),
        rate: rule.rate.clone(),
        roles: roles.to_vec(),
        scopes: Vec::new(),
        min_trust_level: 0,
        expires_at: rule.expires_at,
        partly_remains: false,
    }
}

fn terms(rule: &AccessRule) -> Terms<'_> {
    Terms {
        action: rule.action,
        when: rule.when.as_deref(),
        rate: rule.rate.as_deref(),
        expires_at: rule.expires_at,
    }
}

/// Whether `rule` applies wherever and whenever `other`, which has the same pattern, does.
fn covers(rule: &AccessRule, other: &AccessRule) -> bool {
    let is_implied = |labels: &Vec<String>| {
        (other.scopes.iter()).any(|narrower| narrower.iter().all(|it| labels.contains(it)))
    };
    terms(rule).cover(terms(other))
        && rule.min_trust_level <= other.min_trust_level
        && rule.scopes.iter().all(is_implied)
}

/// The rules of a role and its ancestors. Only ALLOW rules depend on trust level and labels.
pub fn role_rules(state: &State, role: Uuid) -> Vec<AccessRule> {
    let scopes = state.chain(role).map(|role| role.scopes.clone());
    let scopes: Vec<_> = scopes.filter(|labels| !labels.is_empty()).collect();
    let min_trust_level = state.min_trust_level(role);
    let (mut rules, mut names) = (Vec::new(), Vec::new());
    for role in state.chain(role) {
        names.push(role.name.clone());
        rules.extend(role.rules.iter().map(|rule| match rule.action {
            RuleAction::Allow => AccessRule {
                scopes: scopes.clone(),
                min_trust_level,
                ..everywhere(rule, &names)
            },
            _ => everywhere(rule, &names),
        }));
    }
    rules
}

/// The rules in effect for an agent.
pub fn agent_rules(state: &State, agent: &AgentRules, now: DateTime<Utc>) -> Vec<AccessRule> {
    if !agent.active {
        return Vec::new();
    }
    let granted = agent.rules.iter().map(|rule| everywhere(rule, &[]));
    let inherited = (agent.roles.iter().flat_map(|role| role_rules(state, *role)))
        .filter(|rule| rule.min_trust_level <= agent.trust_level)
        .map(|rule| AccessRule {
            min_trust_level: 0,
            ..rule
        });
    let unexpired = granted.filter(|rule| rule.expires_at.is_none_or(|end| end > now));
    unexpired.chain(inherited).collect()
}

#[derive(Default)]
pub struct RuleDiff {
    pub gains: Vec<AccessRule>,
    pub loses: Vec<AccessRule>,
}

impl RuleDiff {
    /// Adds the difference between one agent's or role's rules before and after.
    pub fn add(&mut self, before: &[AccessRule], after: &[AccessRule]) {
        for (these, others, is_removed) in [(after, before, false), (before, after, true)] {
            let mut by_pattern = HashMap::<&str, Vec<&AccessRule>>::new();
            for rule in others {
                by_pattern.entry(&rule.pattern).or_default().push(rule);
            }
            for rule in these {
                let same_pattern = || by_pattern.get(&*rule.pattern).into_iter().flatten();
                if same_pattern().any(|other| covers(other, rule)) {
                    continue;
                }
                let rule = AccessRule {
                    partly_remains: is_removed
                        && same_pattern().any(|other| other.action == rule.action),
                    ..rule.clone()
                };
                match (rule.action == RuleAction::Allow) != is_removed {
                    true => self.gains.push(rule),
                    false => self.loses.push(rule),
                }
            }
        }
    }

    /// Deduplicates the rules, keeping the shortest inheritance path of each. The broadest come
    /// first, so that a long list cannot bury a `*`.
    pub fn sorted(mut self) -> Self {
        for rules in [&mut self.gains, &mut self.loses] {
            rules.sort_by_cached_key(|rule| {
                let literals = rule.pattern.replace('*', "").len();
                let rank = if rule.is_wildcard() {
                    literals
                } else {
                    usize::MAX
                };
                (
                    rank,
                    rule.pattern.clone(),
                    rule.roles.len(),
                    rule.roles.clone(),
                )
            });
            let mut seen = HashSet::new();
            rules.retain(|rule| {
                let conditions = (rule.scopes.clone(), rule.min_trust_level, rule.expires_at);
                seen.insert((
                    rule.pattern.clone(),
                    (rule.action, rule.when.clone(), rule.rate.clone()),
                    conditions,
                ))
            });
        }
        self
    }

    pub fn all(&self) -> impl Iterator<Item = &AccessRule> {
        self.gains.iter().chain(&self.loses)
    }
}
