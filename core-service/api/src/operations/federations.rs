//! Federations: other registries from which servers and agents are imported.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::acl::{Kind, OwnershipPatch};
use crate::{Name, Nothing, Page, Paging, Reply, WebUrl};

/// Creates a federation, private to its owner.
#[operation(POST "/federations", status = 201)]
pub fn create_federation(body: &NewFederation) -> Reply<Federation>;

/// Lists the federations that the caller may read, newest first.
#[operation(GET "/federations")]
pub fn list_federations(paging: &Paging) -> Reply<Page<Federation>>;

/// Shows a federation, by id or name.
#[operation(GET "/federations/{id}")]
pub fn show_federation(id: &str) -> Reply<Federation>;

/// Updates a federation. Omitted fields are unchanged.
#[operation(PATCH | PUT "/federations/{id}")]
pub fn update_federation(id: &str, body: &FederationPatch) -> Reply<Federation>;

/// Deletes a federation and frees its name. Imported servers and agents remain.
#[operation(DELETE "/federations/{id}")]
pub fn delete_federation(id: &str) -> Reply<Nothing>;

/// Imports the source's servers and agents. If the sync fails, nothing changes.
#[operation(POST "/federations/{id}/sync")]
pub fn sync_federation(id: &str) -> Reply<FederationSync>;

string_enum! {
    pub enum FederationKind {
        Grantry = "grantry",
        McpRegistry = "mcp-registry",
    }
}

text_value! {
    BearerToken(1..=8192), check = check_token, schema = { "pattern": "^[!-~]+$" }
}

fn check_token(token: String) -> Result<String, String> {
    match token.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => Ok(token),
        false => Err("must be visible ASCII with no spaces; leave out the word Bearer".into()),
    }
}

#[derive(Clone, Input)]
pub struct NewFederation {
    pub name: Name,
    pub kind: FederationKind,
    pub url: WebUrl,
    /// A bearer token to send to the source. It is never returned.
    pub token: Option<BearerToken>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
}

/// An update to a federation. Omitted fields are unchanged.
#[derive(Clone, Default, Input)]
pub struct FederationPatch {
    pub name: Option<Name>,
    pub kind: Option<FederationKind>,
    /// The source's URL. Changing its scheme, host or port deletes the stored token.
    pub url: Option<WebUrl>,
    /// A bearer token to send to the source. Null deletes the stored token.
    pub token: Option<Option<BearerToken>>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Federation {
    pub id: Uuid,
    pub name: String,
    pub kind: FederationKind,
    pub url: String,
    pub has_token: bool,
    pub owner_id: Option<String>,
    pub team_id: Option<Uuid>,
    pub version: i64,
    /// When a sync last succeeded.
    pub synced_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

/// The result of a sync. Each list has at most 1,000 entries, all readable by the caller.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FederationSync {
    /// Whether any server or agent was created or updated.
    pub changed: bool,
    pub counts: FederationCounts,
    pub created: Vec<FederatedEntry>,
    pub updated: Vec<FederatedEntry>,
    pub skipped: Vec<FederatedEntry>,
    /// Imported entries that the source no longer lists. They are kept in this registry.
    pub gone: Vec<FederatedEntry>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FederationCounts {
    pub created: usize,
    pub updated: usize,
    pub unchanged: usize,
    pub skipped: usize,
    pub gone: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct FederatedEntry {
    #[serde(rename = "type")]
    pub kind: Kind,
    pub source_name: String,
    /// The local id. Null, like `name`, unless this federation has imported the entry.
    pub id: Option<Uuid>,
    pub name: Option<String>,
    /// Why the entry, or part of it, was skipped.
    pub reason: Option<String>,
}
