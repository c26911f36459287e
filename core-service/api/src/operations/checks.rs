//! Policy checks: what an edge would decide, and why.

use std::fmt;

use grantry_api_macros::{Input, operation};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::input::Field;
use crate::rules::RuleAction;
use crate::{Bare, Flat, Label, Page, Paging, Reply, json};

/// Checks whether an agent may call a tool. A denial also returns 200.
#[operation(POST "/check")]
pub fn check(body: &CheckRequest) -> Bare<CheckResult>;

/// Checks several tools for one agent, as `POST /check` would.
#[operation(GET "/agents/{agent}/access")]
pub fn show_access(agent: &str, query: &AccessQuery) -> Reply<Vec<ToolAccess>>;

/// Lists the agents for which some call to a tool could be allowed, among those that the caller may
/// read, sorted by name.
#[operation(GET "/registry/callers")]
pub fn list_callers(query: &CallerQuery, paging: &Paging) -> Reply<Page<ToolCaller>>;

/// Lists the tools named by synced servers, unexpired grants and roles, sorted. Wildcard patterns
/// are excluded.
#[operation(GET "/registry/tools")]
pub fn list_tools() -> Reply<Vec<String>>;

/// Checks whether an agent may take an action. A block also returns 200.
#[operation(POST "/enforce/intercept")]
pub fn intercept(body: &Interception) -> Flat<Intercepted>;

/// Names separated by commas.
#[derive(Clone, Default)]
pub struct NameList(pub Vec<String>);

impl NameList {
    pub const MAX_NAMES: usize = 100;
}

impl Field for NameList {
    fn parse(value: Value) -> Result<Self, String> {
        let list = String::parse(value)?;
        let names = list
            .split(',')
            .map(|name| Ok(Label::parse(name.trim().into())?.0));
        let names = names.collect::<Result<Vec<_>, String>>()?;
        match names.len() <= Self::MAX_NAMES {
            true => Ok(Self(names)),
            false => Err(format!("must list at most {} names", Self::MAX_NAMES)),
        }
    }

    fn to_json(&self) -> Value {
        self.0.join(",").into()
    }

    fn schema() -> Value {
        json!({ "type": "string", "examples": ["echo,get-env"] })
    }
}

/// A JSON value as the text that was sent, with every digit and every repeated key.
#[derive(Clone)]
pub struct RawJson(pub String);

impl Field for RawJson {
    const IS_RAW_JSON: bool = true;

    fn parse(value: Value) -> Result<Self, String> {
        Ok(Self(value.to_string()))
    }

    fn parse_text(text: String) -> Result<Self, String> {
        match serde_json::from_str::<IgnoredAny>(&text) {
            Ok(_) => Ok(Self(text)),
            Err(error) => Err(format!("must be JSON ({error})")),
        }
    }

    fn to_json(&self) -> Value {
        json::verbatim(&self.0)
    }

    fn schema() -> Value {
        json!({ "examples": [{ "amount": 500 }] })
    }
}

#[derive(Clone, Input)]
#[input(allow_unknown)]
pub struct CheckRequest {
    /// The agent's id or name.
    pub agent_id: String,
    pub tool: String,
    /// Evaluate as an edge with these labels would.
    pub scopes: Option<Vec<String>>,
    /// The call's arguments, as an object. Without them, every condition on `args` is unknown.
    pub arguments: Option<RawJson>,
    /// The value of `caller.subject`. Without it, every condition on that is unknown.
    #[input(lenient)]
    pub subject: Option<String>,
}

#[derive(Clone, Input)]
pub struct AccessQuery {
    /// Up to 100 tool names, separated by commas.
    pub tools: NameList,
    /// Evaluate as an edge with these labels would. Separated by commas.
    pub scopes: Option<NameList>,
    /// The call's arguments, as the text of a JSON object.
    pub arguments: Option<String>,
    /// The value of `caller.subject`.
    pub subject: Option<Label>,
}

#[derive(Clone, Input)]
pub struct CallerQuery {
    pub tool: Label,
    /// Evaluate as an edge with these labels would. Separated by commas.
    pub scopes: Option<NameList>,
}

/// The action to check, in the format that Xybern's clients use. A missing or mistyped field gives
/// a block and not a 422, since those clients can be configured to fail open.
#[derive(Clone, Input)]
#[input(allow_unknown)]
pub struct Interception {
    /// The tool's name.
    #[input(lenient)]
    pub action_type: Option<String>,
    /// The agent's id or name.
    #[input(lenient)]
    pub agent_id: Option<String>,
}

string_enum! {
    pub enum Verdict {
        Allow = "ALLOW",
        Deny = "DENY",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct CheckResult {
    pub decision: Verdict,
    pub reason: String,
    /// The grant pattern or the role that determined the decision.
    pub matched: Option<String>,
    pub revision: u64,
    /// A human-readable form of `reason` and `rules`.
    pub explanation: String,
    /// The grant's or the role's pattern that matched.
    pub pattern: Option<String>,
    /// The inheritance path, from the assigned role to the role that lists the pattern.
    pub chain: Vec<String>,
    /// The minimum trust level that the allowing role's inheritance chain requires.
    pub min_trust_level: Option<i16>,
    /// The conditional, ASK and LIMIT rules whose pattern matches the tool.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<MatchingRule>,
    /// How those rules restrict the agent's use of the tool, whatever this call's arguments. Empty
    /// if every call is allowed alike, or none could be.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restrictions: Vec<Restriction>,
}

impl CheckResult {
    /// What separates the cause from the list of rules in `explanation`.
    pub const RULES_HEADING: &str = ". Matching rules: ";

    /// The explanation without its list of rules.
    pub fn cause(&self) -> &str {
        let parts = self.explanation.split_once(Self::RULES_HEADING);
        parts.map_or(&self.explanation, |(cause, _)| cause)
    }
}

string_enum! {
    pub enum Restriction {
        /// A condition decides whether a call is allowed.
        Conditional = "conditional",
        /// Some or all calls wait for a person's approval.
        Held = "held",
        /// Some or all calls count against a rate limit.
        Limited = "limited",
    }
}

string_enum! {
    pub enum ConditionResult {
        True = "true",
        False = "false",
        Unknown = "unknown",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct MatchingRule {
    pub id: Uuid,
    pub tool_name: String,
    pub action: RuleAction,
    pub when: Option<String>,
    pub rate: Option<String>,
    /// The name of the role that has the rule. Null for the agent's own.
    pub role: Option<String>,
    /// The condition's value for this call. `true` for a rule that has none.
    pub condition: ConditionResult,
}

impl MatchingRule {
    pub fn is_conditional_allow(&self) -> bool {
        self.action == RuleAction::Allow && self.when.is_some()
    }
}

impl fmt::Display for MatchingRule {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.action, self.tool_name)?;
        if let Some(rate) = &self.rate {
            write!(formatter, " to {rate}")?;
        }
        if let Some(role) = &self.role {
            write!(formatter, " (role {role})")?;
        }
        match &self.when {
            Some(when) => write!(formatter, " when {when}, which is {}", self.condition),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ToolAccess {
    pub tool: String,
    #[serde(flatten)]
    pub result: CheckResult,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ToolCaller {
    pub agent_id: Uuid,
    pub name: String,
    #[serde(flatten)]
    pub result: CheckResult,
}

string_enum! {
    pub enum InterceptDecision {
        Allow = "allow",
        Block = "block",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Intercepted {
    pub decision: InterceptDecision,
    pub decision_id: Uuid,
    pub reasoning: String,
    pub reason: String,
    /// The agent's trust level, or 0 if the agent is unknown.
    pub trust_score: u8,
    pub latency_ms: f64,
    pub revision: u64,
}
