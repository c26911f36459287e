//! The decision log: the decisions that edges report, and summaries of them.

mod per_agent;
mod report;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::per_agent::*;
pub use self::report::*;
use crate::{Label, Page, Paging, Reply};

/// Searches the decisions that edges reported, newest first. `total` is capped at the page's
/// offset plus 100,000.
#[operation(GET "/decisions")]
pub fn search_decisions(filter: &DecisionFilter, paging: &Paging) -> Reply<Page<LoggedDecision>>;

/// Counts the reported decisions for each hour, and lists the most frequent denials.
#[operation(GET "/decisions/summary")]
pub fn summarise_decisions(window: &SummaryWindow) -> Reply<DecisionSummary>;

string_enum! {
    /// What the edge did. `monitor` is a call that it forwarded, and in enforce mode would have
    /// denied.
    pub enum Outcome {
        Allow = "allow",
        Deny = "deny",
        Monitor = "monitor",
    }
}

integer_value!(Hours(i32, 1..=168), default = 24);

#[derive(Clone, Default, Input)]
pub struct DecisionFilter {
    /// An agent's name, or the id of any agent, including a deleted one.
    pub agent: Option<Label>,
    /// A tool's full name, with its server's prefix.
    pub tool: Option<Label>,
    pub result: Option<Outcome>,
    pub reason: Option<Label>,
    /// Only decisions at or after this time.
    pub since: Option<DateTime<Utc>>,
    /// Only decisions before this time.
    pub until: Option<DateTime<Utc>>,
}

#[derive(Clone, Default, Input)]
pub struct SummaryWindow {
    /// How many clock hours to cover, including the current one.
    #[input(default)]
    pub hours: Hours,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct LoggedDecision {
    pub time: DateTime<Utc>,
    pub agent_id: Option<Uuid>,
    /// Null unless the tenant has, or had, that agent.
    pub agent_name: Option<String>,
    pub tool: Option<String>,
    pub result: Outcome,
    pub reason: String,
    pub revision: Option<i64>,
    /// The name of the edge token that reported the decision. For any other credential, its name
    /// in the audit log.
    pub edge: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DecisionSummary {
    /// Every hour of the window, oldest first.
    pub hours: Vec<Hour>,
    /// The ten most frequent denials.
    pub top_denials: Vec<Denial>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Hour {
    pub start: DateTime<Utc>,
    pub allowed: i64,
    pub denied: i64,
    pub monitored: i64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Denial {
    pub agent_name: Option<String>,
    pub tool: Option<String>,
    pub reason: String,
    pub count: i64,
}
