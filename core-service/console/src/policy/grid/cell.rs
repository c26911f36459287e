//! What one cell of the grid shows, and why.

use chrono::{DateTime, Utc};
use grantry_api::agents::Agent;
use grantry_api::checks::CheckResult;
use grantry_api::grants::Action;
use grantry_api::roles::Role;
use grantry_engine::{Reason, ToolName, ToolPattern};
use uuid::Uuid;

use crate::policy::decision::CheckResultExt;
use crate::policy::roles::{RoleTree, listed_action};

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
}

/// The row's own grant or pattern for exactly this tool, which the cell edits.
pub struct ExactRule {
    /// `None` for a role.
    pub grant_id: Option<Uuid>,
    pub action: Action,
    pub expires_at: Option<DateTime<Utc>>,
}

impl Cell {
    /// The action of the exact rule; empty if there is none.
    pub fn action(&self) -> &'static str {
        self.exact.as_ref().map_or("", |rule| rule.action.as_str())
    }

    pub fn of_agent(agent: &Agent, tool: &str, result: CheckResult) -> Self {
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
        let exact = (agent.permissions.iter()).find(|grant| grant.tool_name == tool);
        Self {
            tool: tool.into(),
            style,
            source,
            explanation: result.sentence(),
            pattern: result.pattern,
            chain: result.chain,
            min_trust_level: result.min_trust_level,
            exact: exact.map(|grant| ExactRule {
                grant_id: Some(grant.id),
                action: grant.action,
                expires_at: grant.expires_at,
            }),
        }
    }

    /// A role's cell: what its inheritance chain says about the tool. An agent's actual decision
    /// also depends on its grants and other roles.
    pub fn of_role(all: &RoleTree, role: &Role, tool: &str) -> Self {
        let chain = std::iter::once(role).chain(all.ancestors(role));
        let chain: Vec<&Role> = chain.take_while(|role| role.is_active).collect();
        let find = |list: fn(&Role) -> &Vec<String>| {
            let mut roles = chain.iter().enumerate();
            roles.find_map(|(depth, role)| Some((depth, matching_pattern(list(role), tool)?)))
        };
        let has_labels = chain.iter().any(|role| !role.scopes.is_empty());
        let trust = chain.iter().map(|role| role.min_trust_level).max();
        let deny = find(|role| &role.denied_action_types);
        let allow = find(|role| &role.allowed_action_types);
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
        let (depth, pattern) = deny.or(allow).unzip();
        let path = chain.iter().take(depth.map_or(0, |depth| depth + 1));
        Self {
            tool: tool.into(),
            style,
            source: match depth {
                None => "",
                Some(0) if pattern.as_deref() == Some(tool) => "listed",
                Some(0) => "pattern",
                Some(_) => "parent",
            },
            explanation: explanation.into(),
            pattern,
            chain: path.map(|role| role.name.clone()).collect(),
            min_trust_level,
            exact: listed_action(role, tool).map(|action| ExactRule {
                grant_id: None,
                action,
                expires_at: None,
            }),
        }
    }
}

/// The tool's own name if it is listed, or else the first pattern that matches it.
fn matching_pattern(patterns: &[String], tool: &str) -> Option<String> {
    let name = ToolName::parse(tool).ok()?;
    let matches = |text: &&String| ToolPattern::parse(text).is_ok_and(|it| it.matches(&name));
    let matching = patterns.iter().filter(matches);
    matching.min_by_key(|pattern| *pattern != tool).cloned()
}
