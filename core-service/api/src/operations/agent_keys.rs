//! The keys with which agents authenticate to edges.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{Expiry, Nothing, Reply};

/// Issues an agent key. The agent's other keys keep working.
#[operation(POST "/agents/{agent}/keys", status = 201)]
pub fn create_agent_key(agent: &str, body: &NewAgentKey) -> Reply<IssuedAgentKey>;

/// Lists an agent's keys, including expired ones, newest first.
#[operation(GET "/agents/{agent}/keys")]
pub fn list_agent_keys(agent: &str) -> Reply<Vec<AgentKey>>;

/// Revokes an agent key.
#[operation(DELETE "/agents/{agent}/keys/{id}")]
pub fn revoke_agent_key(agent: &str, id: Uuid) -> Reply<Nothing>;

#[derive(Clone, Default, Input)]
pub struct NewAgentKey {
    pub expires_at: Option<Expiry>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct AgentKey {
    pub id: Uuid,
    pub agent_id: Uuid,
    /// The start of the key, to tell keys apart.
    pub prefix: String,
    pub created_at: DateTime<Utc>,
    pub expires_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct IssuedAgentKey {
    #[serde(flatten)]
    pub stored: AgentKey,
    /// The key. It is returned only once, since only its hash is stored.
    pub key: String,
}
