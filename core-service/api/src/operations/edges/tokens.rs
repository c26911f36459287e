//! The tokens with which edges fetch snapshots.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{Label, Nothing, Page, Paging, Reply};

/// Issues a token that can only fetch snapshots and report decisions.
#[operation(POST "/edges/tokens", status = 201)]
pub fn create_edge_token(body: &NewEdgeToken) -> Reply<IssuedEdgeToken>;

/// Lists edge tokens, newest first.
#[operation(GET "/edges/tokens")]
pub fn list_edge_tokens(paging: &Paging) -> Reply<Page<EdgeToken>>;

/// Revokes a token. Edges that use it deny every call once their snapshot is stale.
#[operation(DELETE "/edges/tokens/{id}")]
pub fn revoke_edge_token(id: Uuid) -> Reply<Nothing>;

#[derive(Clone, Input)]
pub struct NewEdgeToken {
    pub name: Label,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct EdgeToken {
    pub id: Uuid,
    pub name: String,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct IssuedEdgeToken {
    #[serde(flatten)]
    pub stored: EdgeToken,
    /// The token, which carries the tenant's id and public key. It is returned only once.
    pub token: String,
}
