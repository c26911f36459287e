//! The diff of the ALLOW and DENY rules in effect before and after a change.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};
use grantry_api::approvals::AccessRule;
use grantry_api::grants::Action;
use uuid::Uuid;

use super::state::{AgentRules, State};

fn unconditional(pattern: &str, action: Action, roles: &[String]) -> AccessRule {
    AccessRule {
        pattern: pattern.into(),
        action,
        roles: roles.to_vec(),
        scopes: Vec::new(),
        min_trust_level: 0,
        expires_at: None,
        partly_remains: false,
    }
}

/// Whether `rule` applies wherever and whenever `other`, which has the same pattern, does.
fn covers(rule: &AccessRule, other: &AccessRule) -> bool {
    let end = |rule: &AccessRule| rule.expires_at.unwrap_or(DateTime::<Utc>::MAX_UTC);
    let is_implied = |labels: &Vec<String>| {
        (other.scopes.iter()).any(|narrower| narrower.iter().all(|it| labels.contains(it)))
    };
    rule.action == other.action
        && end(rule) >= end(other)
        && rule.min_trust_level <= other.min_trust_level
        && rule.scopes.iter().all(is_implied)
}

/// The rules of a role and its ancestors. DENY rules apply regardless of trust level and labels.
pub fn role_rules(state: &State, role: Uuid) -> Vec<AccessRule> {
    let scopes = state.chain(role).map(|role| role.scopes.clone());
    let scopes: Vec<_> = scopes.filter(|labels| !labels.is_empty()).collect();
    let min_trust_level = state.min_trust_level(role);
    let (mut rules, mut names) = (Vec::new(), Vec::new());
    for role in state.chain(role) {
        names.push(role.name.clone());
        rules.extend(role.allowed.iter().map(|pattern| AccessRule {
            scopes: scopes.clone(),
            min_trust_level,
            ..unconditional(pattern, Action::Allow, &names)
        }));
        rules.extend((role.denied.iter()).map(|it| unconditional(it, Action::Deny, &names)));
    }
    rules
}

/// The rules in effect for an agent.
pub fn agent_rules(state: &State, agent: &AgentRules, now: DateTime<Utc>) -> Vec<AccessRule> {
    if !agent.active {
        return Vec::new();
    }
    let granted = agent.grants.iter().map(|(pattern, allows, expires_at)| {
        let action = if *allows { Action::Allow } else { Action::Deny };
        AccessRule {
            expires_at: *expires_at,
            ..unconditional(pattern, action, &[])
        }
    });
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
                match (rule.action, is_removed) {
                    (Action::Allow, false) | (Action::Deny, true) => self.gains.push(rule),
                    (Action::Allow, true) | (Action::Deny, false) => self.loses.push(rule),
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
                    rule.action == Action::Allow,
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
