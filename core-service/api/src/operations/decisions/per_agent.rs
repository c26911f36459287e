//! What the decision log shows about one agent.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::Reply;
use crate::agents::Agent;
use crate::grants::Grant;

/// Shows an agent with a summary of its decisions in the log.
#[operation(GET "/agents/{agent}/profile")]
pub fn show_profile(agent: &str) -> Reply<Profile>;

/// Lists the tools that an agent tried without a grant, and the grants that it has not used.
#[operation(GET "/agents/{agent}/suggestions")]
pub fn suggest_grants(agent: &str, window: &SuggestionWindow) -> Reply<Suggestions>;

integer_value!(Days(u16, 1..=3650), default = 30);

#[derive(Clone, Default, Input)]
pub struct SuggestionWindow {
    /// How far to look back.
    #[input(default)]
    pub days: Days,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Profile {
    #[serde(flatten)]
    pub agent: Agent,
    pub agent_id: Uuid,
    #[serde(flatten)]
    pub activity: Activity,
    /// The ten tools that the agent asked for most, whatever the result.
    pub top_tools: Vec<ToolCount>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Activity {
    /// The sum of `allowed`, `blocked` and `monitored`.
    pub total_decisions: i64,
    pub allowed: i64,
    pub blocked: i64,
    /// Calls that went through only because the edge was in monitor mode.
    pub monitored: i64,
    /// `blocked` over `total_decisions`, from 0 to 1.
    pub block_rate: f64,
    pub last_active: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct ToolCount {
    pub tool: String,
    pub count: i64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Suggestions {
    pub agent_id: Uuid,
    pub days: u16,
    /// Tools that the agent called without a grant and still has none for, the most called first.
    pub grant: Vec<UngrantedTool>,
    /// Like `grant`, for names that `strict_tool_names` would refuse in a grant.
    pub ungrantable: Vec<UngrantedTool>,
    /// The agent's ALLOW grants that match none of its calls.
    pub revoke: Vec<Grant>,
    /// How many records the tenant's edges dropped in the window, for any agent.
    pub dropped: i64,
    /// Whether `gaps` is empty.
    pub complete: bool,
    /// One sentence for each reason why the lists may be incomplete or wrong.
    pub gaps: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct UngrantedTool {
    pub tool_name: String,
    pub count: i64,
    pub last_seen: DateTime<Utc>,
    /// The reason of the latest denial: `no_grant` or `trust_too_low`.
    pub reason: String,
}
