//! The rules of agents and roles. Grants and a role's two lists are narrower views of them.

use std::fmt;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use grantry_engine::{Rate, ToolPattern};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::grants::{Action, NewGrant};
use crate::input::{Field, parsed};
use crate::{Expiry, Label, Nothing, Reply};

/// Adds a rule to an agent. An expired rule with the same pattern, action and condition is
/// replaced.
#[operation(POST "/agents/{agent}/rules", status = 201)]
pub fn create_agent_rule(agent: &str, body: &NewRule) -> Reply<Rule>;

/// Lists an agent's own unexpired rules, newest first.
#[operation(GET "/agents/{agent}/rules")]
pub fn list_agent_rules(agent: &str) -> Reply<Vec<Rule>>;

/// Changes the rate or the expiry of an agent's unexpired rule.
#[operation(PATCH "/agents/{agent}/rules/{rule}")]
pub fn update_agent_rule(agent: &str, rule: Uuid, body: &RulePatch) -> Reply<Rule>;

/// Deletes an agent's rule.
#[operation(DELETE "/agents/{agent}/rules/{rule}")]
pub fn delete_agent_rule(agent: &str, rule: Uuid) -> Reply<Nothing>;

/// Adds a rule to a role. An expired rule with the same pattern, action and condition is replaced.
#[operation(POST "/enforce/roles/{id}/rules", status = 201)]
pub fn create_role_rule(id: &str, body: &NewRule) -> Reply<Rule>;

/// Lists a role's own unexpired rules, including the entries of its two lists.
#[operation(GET "/enforce/roles/{id}/rules")]
pub fn list_role_rules(id: &str) -> Reply<Vec<Rule>>;

/// Changes the rate or the expiry of a role's unexpired rule.
#[operation(PATCH "/enforce/roles/{id}/rules/{rule}")]
pub fn update_role_rule(id: &str, rule: Uuid, body: &RulePatch) -> Reply<Rule>;

/// Deletes a role's rule.
#[operation(DELETE "/enforce/roles/{id}/rules/{rule}")]
pub fn delete_role_rule(id: &str, rule: Uuid) -> Reply<Nothing>;

string_enum! {
    #[derive(Default)]
    pub enum RuleAction {
        #[default]
        Allow = "ALLOW",
        Deny = "DENY",
        Ask = "ASK",
        Limit = "LIMIT",
    }
}

impl From<Action> for RuleAction {
    fn from(action: Action) -> Self {
        match action {
            Action::Allow => Self::Allow,
            Action::Deny => Self::Deny,
        }
    }
}

impl Field for Rate {
    fn parse(value: Value) -> Result<Self, String> {
        parsed(value, str::parse)
    }

    fn to_json(&self) -> Value {
        self.to_string().into()
    }

    fn schema() -> Value {
        json!({ "type": "string", "pattern": "^[1-9][0-9]*/(s|min|h|day)$", "examples": ["20/min"] })
    }
}

#[derive(Clone, Input)]
#[input(shorthand = "tool_name")]
pub struct NewRule {
    pub tool_name: ToolPattern,
    pub action: Option<RuleAction>,
    /// A condition on the call, such as `args.amount > 500`.
    // Text, so that the core compiles a condition once however often a document repeats it.
    pub when: Option<String>,
    /// Required for a LIMIT, and refused for any other action.
    pub rate: Option<Rate>,
    /// A free-text note. The audit log records the real caller regardless.
    pub granted_by: Option<Label>,
    pub expires_at: Option<Expiry>,
}

impl NewRule {
    /// Whether the rule is an ALLOW or a DENY with no condition.
    pub fn is_plain(&self) -> bool {
        is_plain(self.action.unwrap_or_default(), self.when.as_deref())
    }
}

impl From<NewGrant> for NewRule {
    fn from(grant: NewGrant) -> Self {
        Self {
            tool_name: grant.tool_name,
            action: grant.action.map(RuleAction::from),
            when: None,
            rate: None,
            granted_by: grant.granted_by,
            expires_at: grant.expires_at,
        }
    }
}

#[derive(Clone, Default, Input)]
#[input(forbid(
    tool_name = "cannot be changed; add another rule and delete this one",
    action = "cannot be changed; add another rule and delete this one",
    when = "cannot be changed; add another rule and delete this one"
))]
pub struct RulePatch {
    /// Only for a LIMIT.
    pub rate: Option<Rate>,
    /// `null` removes the expiry.
    pub expires_at: Option<Option<Expiry>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Rule {
    pub id: Uuid,
    /// Null for a role's rule.
    pub agent_id: Option<Uuid>,
    /// Null for an agent's rule.
    pub role_id: Option<Uuid>,
    pub tool_name: String,
    pub action: RuleAction,
    #[cfg_attr(feature = "sqlx", sqlx(rename = "condition"))]
    pub when: Option<String>,
    pub rate: Option<String>,
    pub granted_by: String,
    pub granted_at: DateTime<Utc>,
    pub expires_at: Option<DateTime<Utc>>,
}

impl Rule {
    /// Whether the rule is an ALLOW or a DENY with no condition.
    pub fn is_plain(&self) -> bool {
        is_plain(self.action, self.when.as_deref())
    }

    /// Whether a role's two lists can hold the rule: it is plain, and never expires.
    pub fn is_listed(&self) -> bool {
        self.is_plain() && self.expires_at.is_none()
    }
}

fn is_plain(action: RuleAction, when: Option<&str>) -> bool {
    matches!(action, RuleAction::Allow | RuleAction::Deny) && when.is_none()
}

impl fmt::Display for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} of {:?}", self.action, self.tool_name)?;
        if let Some(rate) = &self.rate {
            write!(formatter, " to {rate}")?;
        }
        if let Some(when) = &self.when {
            write!(formatter, " when {when:?}")?;
        }
        match self.expires_at {
            Some(time) => write!(formatter, " until {time}"),
            None => write!(formatter, " with no expiry"),
        }
    }
}
