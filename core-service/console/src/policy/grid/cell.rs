//! What one cell of the grid shows, and why.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use grantry_api::checks::{CheckResult, ConditionResult, MatchingRule, Restriction};
use grantry_api::roles::Role;
use grantry_api::rules::{Rule, RuleAction};
use grantry_engine::Reason;
use uuid::Uuid;

use crate::policy::decision::{CheckResultExt, describe};
use crate::policy::roles::{RoleTree, listed_action, pattern_matches};

/// A cell's style. Each has its own symbol, so that none depends on colour.
pub struct Style {
    pub class: &'static str,
    pub symbol: char,
    pub label: &'static str,
}

const fn style(class: &'static str, symbol: char, label: &'static str) -> Style {
    Style {
        class,
        symbol,
        label,
    }
}

const ALLOWED: Style = style("good", '✓', "allowed");
const DENIED: Style = style("bad", '✕', "denied");
const BLOCKED: Style = style("warn", '!', "blocked");
const UNSET: Style = style("unset", '–', "not allowed");

/// The style and the one word for a tool that rules restrict, by the first restriction.
fn restricted(restrictions: &[Restriction]) -> Option<(Style, &'static str)> {
    let (label, word) = match restrictions.first()? {
        Restriction::Conditional => ("conditional", "condition"),
        Restriction::Held => ("held for approval", "held"),
        Restriction::Limited => ("rate-limited", "limited"),
    };
    Some((style("restricted", '◐', label), word))
}

pub struct Cell {
    pub tool: String,
    pub style: Style,
    /// One word for what determined the decision.
    pub source: &'static str,
    pub explanation: String,
    pub pattern: Option<String>,
    pub chain: Vec<String>,
    pub min_trust_level: Option<i16>,
    pub exact: Option<ExactRule>,
    /// The conditional, ASK and LIMIT rules that match the tool. The cell never edits these.
    pub rules: Vec<MatchingRule>,
}

/// The row's own plain grant or pattern for exactly this tool, which the cell edits.
pub struct ExactRule {
    /// `None` for a role.
    pub grant_id: Option<Uuid>,
    pub action: RuleAction,
    pub expires_at: Option<DateTime<Utc>>,
}

impl Cell {
    /// The action of the exact rule; empty if there is none.
    pub fn action(&self) -> &'static str {
        self.exact.as_ref().map_or("", |rule| rule.action.as_str())
    }

    /// Whether a plain ALLOW would override a condition, and so is not offered.
    pub fn has_conditional_allow(&self) -> bool {
        self.rules.iter().any(MatchingRule::is_conditional_allow)
    }

    pub fn of_agent(own_rules: &[Rule], tool: &str, result: CheckResult) -> Self {
        let is_exact = result.pattern.as_deref() == Some(tool);
        let grant = if is_exact { "grant" } else { "pattern" };
        let (style, source) = match (result.allows(), result.parsed_reason()) {
            (true, Some(Reason::AllowedByRole)) => (ALLOWED, "role"),
            (true, _) => (ALLOWED, grant),
            (false, Some(Reason::DeniedByRole)) => (DENIED, "role"),
            (false, Some(Reason::DeniedByGrant)) => (DENIED, grant),
            (false, Some(Reason::NoGrant)) => (UNSET, ""),
            (false, Some(Reason::TrustTooLow)) => (BLOCKED, "trust"),
            (false, Some(Reason::AgentNotActive)) => (BLOCKED, "status"),
            (false, Some(Reason::ServerDisabled)) => (BLOCKED, "server"),
            (false, Some(Reason::Halted)) => (BLOCKED, "halted"),
            (false, _) => (BLOCKED, ""),
        };
        let (style, source) = restricted(&result.restrictions).unwrap_or((style, source));
        let exact = (own_rules.iter()).find(|rule| rule.is_plain() && rule.tool_name == tool);
        Self {
            tool: tool.into(),
            style,
            source,
            explanation: describe(&result.restrictions).unwrap_or_else(|| result.sentence()),
            pattern: result.pattern,
            chain: result.chain,
            min_trust_level: result.min_trust_level,
            exact: exact.map(|grant| ExactRule {
                grant_id: Some(grant.id),
                action: grant.action,
                expires_at: grant.expires_at,
            }),
            rules: result.rules,
        }
    }

    /// A role's cell: what its inheritance chain says about the tool. An agent's actual decision
    /// also depends on its grants and other roles.
    pub fn of_role(all: &RoleTree, role: &Role, tool: &str) -> Self {
        let chain = all.active_chain(role);
        let find = |list: fn(&Role) -> &Vec<String>, action| {
            chain.iter().enumerate().find_map(|(depth, role)| {
                let expiring = (all.rules_of(role).iter())
                    .filter(|rule| rule.is_plain() && rule.action == action)
                    .map(|rule| &rule.tool_name);
                Some((
                    depth,
                    matching_pattern(list(role).iter().chain(expiring), tool)?,
                ))
            })
        };
        let has_labels = chain.iter().any(|role| !role.scopes.is_empty());
        let trust = chain.iter().map(|role| role.min_trust_level).max();
        let deny = find(|role| &role.denied_action_types, RuleAction::Deny);
        let allow = find(|role| &role.allowed_action_types, RuleAction::Allow);
        let (style, explanation) = match (&deny, &allow) {
            _ if !role.is_active => (UNSET, "An inactive role neither allows nor denies."),
            (Some(_), _) => (
                DENIED,
                "A denied pattern matches, which overrides any grant.",
            ),
            (_, Some(_)) if has_labels => {
                (ALLOWED, "Allowed only at edges with the role's labels.")
            }
            (_, Some(_)) => (ALLOWED, "An allowed pattern matches."),
            _ => (UNSET, "No pattern of this role or its ancestors matches."),
        };
        let min_trust_level = trust.filter(|_| deny.is_none() && allow.is_some());
        let rules = Vec::from_iter(all.rules_matching(role, tool).into_iter().map(unevaluated));
        let restrictions = match deny {
            Some(_) => Vec::new(),
            None => role_restrictions(&rules, allow.is_some()),
        };
        let (depth, pattern) = deny.or(allow).unzip();
        let path = chain.iter().take(depth.map_or(0, |depth| depth + 1));
        let source = match depth {
            None => "",
            Some(0) if pattern.as_deref() == Some(tool) => "listed",
            Some(0) => "pattern",
            Some(_) => "parent",
        };
        let (style, source) = restricted(&restrictions).unwrap_or((style, source));
        Self {
            tool: tool.into(),
            style,
            source,
            explanation: describe(&restrictions).unwrap_or_else(|| explanation.into()),
            pattern,
            chain: path.map(|role| role.name.clone()).collect(),
            min_trust_level,
            exact: listed_action(role, tool).map(|action| ExactRule {
                grant_id: None,
                action: action.into(),
                expires_at: None,
            }),
            rules,
        }
    }
}

/// A role's rule, for no call in particular.
fn unevaluated((role, rule): (&Role, &Rule)) -> MatchingRule {
    MatchingRule {
        id: rule.id,
        tool_name: rule.tool_name.clone(),
        action: rule.action,
        when: rule.when.clone(),
        rate: rule.rate.clone(),
        role: Some(role.name.clone()),
        condition: ConditionResult::Unknown,
    }
}

fn role_restrictions(rules: &[MatchingRule], has_plain_allow: bool) -> Vec<Restriction> {
    let restrictions = rules.iter().filter_map(|rule| match rule.action {
        RuleAction::Allow if has_plain_allow => None,
        RuleAction::Allow | RuleAction::Deny => Some(Restriction::Conditional),
        RuleAction::Ask => Some(Restriction::Held),
        RuleAction::Limit => Some(Restriction::Limited),
    });
    Vec::from_iter(BTreeSet::from_iter(restrictions))
}

/// The tool's own name if it is listed, or else the first pattern that matches it.
fn matching_pattern<'p>(patterns: impl Iterator<Item = &'p String>, tool: &str) -> Option<String> {
    let matching = patterns.filter(|it| pattern_matches(it, tool));
    matching.min_by_key(|pattern| *pattern != tool).cloned()
}
