//! Reads agents' rules as grants, which never allow more than the rules do.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};
use grantry_api::grants::{Action, Grant};
use grantry_api::rules::{Rule, RuleAction};
use uuid::Uuid;

/// For each agent and pattern that has any, the DENY, ASK or LIMIT that stands for them all: the
/// one that lasts longest, and of those a plain DENY.
pub fn shown_denials(rules: &[Rule]) -> HashMap<(Option<Uuid>, &str), &Rule> {
    let rank = |rule: &Rule| {
        let end = rule.expires_at.unwrap_or(DateTime::<Utc>::MAX_UTC);
        (end, rule.is_plain(), rule.id)
    };
    let mut shown = HashMap::new();
    for rule in rules.iter().filter(|rule| rule.action != RuleAction::Allow) {
        let best = (shown.entry((rule.agent_id, rule.tool_name.as_str()))).or_insert(rule);
        if rank(rule) > rank(best) {
            *best = rule;
        }
    }
    shown
}

/// Keeps one of the unexpired `rules` for each agent and pattern: its denial, or else its plain
/// ALLOW.
pub fn narrow(mut rules: Vec<Rule>) -> Vec<Rule> {
    if rules.iter().all(Rule::is_plain) {
        return rules;
    }
    let denials = shown_denials(&rules);
    let is_shown = |rule: &&Rule| match denials.get(&(rule.agent_id, rule.tool_name.as_str())) {
        Some(denial) => denial.id == rule.id,
        None => rule.is_plain(),
    };
    let shown: HashSet<Uuid> = rules.iter().filter(is_shown).map(|rule| rule.id).collect();
    rules.retain(|rule| shown.contains(&rule.id));
    rules
}

/// The rule as a grant. Anything but a plain ALLOW reads as a DENY.
pub fn as_grant(rule: Rule) -> Grant {
    Grant {
        id: rule.id,
        agent_id: rule.agent_id.unwrap_or_default(),
        action: match (rule.action, rule.when) {
            (RuleAction::Allow, None) => Action::Allow,
            _ => Action::Deny,
        },
        tool_name: rule.tool_name,
        granted_by: rule.granted_by,
        granted_at: rule.granted_at,
        expires_at: rule.expires_at,
    }
}
