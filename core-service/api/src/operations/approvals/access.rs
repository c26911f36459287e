//! The access that an approval request would add and remove.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::rules::RuleAction;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = ApprovalAccess)]
pub struct Access {
    /// Access gained: ALLOW rules that take effect, and other rules that are lifted.
    pub gains: AccessDifference,
    /// Access lost: ALLOW rules that are removed, and other rules that take effect.
    pub loses: AccessDifference,
    /// True if the agent stays inactive. The difference then applies once it is activated.
    pub once_active: bool,
    /// For a role: how many agents with the role were not examined, because there are too many.
    pub unexamined_agents: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct AccessDifference {
    /// The rules that change, broadest first.
    pub patterns: Vec<AccessRule>,
    /// Known tools whose decision changes on at least one edge, now or later.
    pub tools: Vec<String>,
    /// For a role: the agents with the role for which a decision changes.
    pub agents: Vec<String>,
    /// How many more patterns were left out of the list.
    pub more_patterns: usize,
    pub more_tools: usize,
    pub more_agents: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AccessRule {
    pub pattern: String,
    pub action: RuleAction,
    /// The condition on the call, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub when: Option<String>,
    /// The rate of a LIMIT.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rate: Option<String>,
    /// The inheritance path, from the assigned role to the role that lists the pattern. Empty for a
    /// direct grant.
    pub roles: Vec<String>,
    /// Lists of edge labels. The rule applies only on an edge that has a label from each list.
    pub scopes: Vec<Vec<String>>,
    /// For a role: the minimum trust level that an agent needs.
    pub min_trust_level: i16,
    pub expires_at: Option<DateTime<Utc>>,
    /// True if the rule is removed, but still applies with a different expiry, rate, labels or
    /// trust level.
    pub partly_remains: bool,
}

impl AccessRule {
    pub fn is_wildcard(&self) -> bool {
        self.pattern.contains('*')
    }
}
