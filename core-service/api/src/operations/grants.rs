//! Grants, which the routes call permissions: one agent, one tool pattern, allow or deny.

use std::fmt;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use grantry_engine::ToolPattern;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{Expiry, Label, Nothing, Reply};

/// Allows or denies a tool pattern. An expired grant of the same pattern is replaced.
#[operation(POST "/agents/{agent}/permissions", status = 201)]
pub fn create_grant(agent: &str, body: &NewGrant) -> Reply<Grant>;

/// Lists an agent's unexpired grants, newest first.
#[operation(GET "/agents/{agent}/permissions")]
pub fn list_grants(agent: &str) -> Reply<Vec<Grant>>;

/// Changes the action or the expiry of an unexpired grant.
#[operation(PATCH "/agents/{agent}/permissions/{id}")]
pub fn update_grant(agent: &str, id: Uuid, body: &GrantPatch) -> Reply<Grant>;

/// Revokes a grant.
#[operation(DELETE "/agents/{agent}/permissions/{id}")]
pub fn revoke_grant(agent: &str, id: Uuid) -> Reply<Nothing>;

pub const MAX_GRANTS_PER_AGENT: usize = 10_000;

string_enum! {
    #[derive(Default)]
    pub enum Action {
        #[default]
        Allow = "ALLOW",
        Deny = "DENY",
    }
}

#[derive(Clone, Input)]
#[input(shorthand = "tool_name")]
pub struct NewGrant {
    pub tool_name: ToolPattern,
    pub action: Option<Action>,
    /// A free-text note. The audit log records the real caller regardless.
    pub granted_by: Option<Label>,
    pub expires_at: Option<Expiry>,
}

#[derive(Clone, Default, Input)]
#[input(forbid(tool_name = "cannot be changed; revoke this grant and create another"))]
pub struct GrantPatch {
    pub action: Option<Action>,
    /// `null` removes the expiry.
    pub expires_at: Option<Option<Expiry>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Grant {
    pub id: Uuid,
    pub agent_id: Uuid,
    pub tool_name: String,
    pub action: Action,
    pub granted_by: String,
    pub granted_at: DateTime<Utc>,
    pub expires_at: Option<DateTime<Utc>>,
}

impl fmt::Display for Grant {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} of {:?}", self.action, self.tool_name)?;
        match self.expires_at {
            Some(time) => write!(formatter, " until {time}"),
            None => write!(formatter, " with no expiry"),
        }
    }
}
