//! Service principals: accounts for pipelines and other services.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::acl::{Kind, Kinds};
use crate::{Label, Name, Nothing, Page, Paging, Reference, Reply, quoted};

/// Creates a service principal, and returns its key.
#[operation(POST "/rbac/service-principals", status = 201)]
pub fn create_principal(body: &NewServicePrincipal) -> Reply<PrincipalWithKey>;

/// Lists service principals, newest first.
#[operation(GET "/rbac/service-principals")]
pub fn list_principals(paging: &Paging) -> Reply<Page<ServicePrincipal>>;

/// Shows a service principal, by id or name.
#[operation(GET "/rbac/service-principals/{id}")]
pub fn show_principal(id: &str) -> Reply<ServicePrincipal>;

/// Updates a service principal. Omitted fields are unchanged.
#[operation(PATCH | PUT "/rbac/service-principals/{id}")]
pub fn update_principal(id: &str, body: &ServicePrincipalPatch) -> Reply<ServicePrincipal>;

/// Deletes a service principal, with its key and its ACL entries.
#[operation(DELETE "/rbac/service-principals/{id}")]
pub fn delete_principal(id: &str) -> Reply<Nothing>;

/// Rotates a service principal's key. The old key and tokens derived from it are revoked at once.
#[operation(POST "/rbac/service-principals/{id}/rotate-key")]
pub fn rotate_principal_key(id: &str) -> Reply<PrincipalWithKey>;

pub const MAX_ASSET_PATTERNS: usize = 100;

text_value! {
    /// `*` or `TYPE/NAME`, where the name may have wildcards.
    AssetPattern(1..=255), check = check_pattern, schema = { "examples": ["agents/*"] }
}

fn check_pattern(pattern: String) -> Result<String, String> {
    let kinds = pattern
        .split_once('/')
        .and_then(|(kinds, _)| Kinds::named(kinds));
    if pattern == "*" || kinds.is_some() {
        return Ok(pattern);
    }
    let (pattern, types) = (quoted(&pattern), Kind::names());
    Err(format!(
        "{pattern} must be * or TYPE/NAME, such as agents/support-*; the types are {types}"
    ))
}

#[derive(Clone, Input)]
pub struct NewServicePrincipal {
    pub name: Name,
    #[input(flatten)]
    pub fields: ServicePrincipalFields,
}

/// An update to a service principal. Omitted fields are unchanged.
#[derive(Clone, Default, Input)]
pub struct ServicePrincipalPatch {
    pub name: Option<Name>,
    #[input(flatten)]
    pub fields: ServicePrincipalFields,
    /// Patterns to add to the existing ones.
    pub add: Option<AssetPatterns>,
    /// Patterns to remove before any are added. Each must be present.
    pub remove: Option<AssetPatterns>,
}

#[derive(Clone, Default, Input)]
pub struct ServicePrincipalFields {
    /// The id or name of the team in which the role applies. Without one, it applies tenant-wide.
    pub team_id: Option<Option<Reference>>,
    /// An operator role, such as `viewer`.
    pub role: Option<Label>,
    /// The resources that the principal is limited to.
    #[input(max_items = MAX_ASSET_PATTERNS)]
    pub allowed_assets: Option<Vec<AssetPattern>>,
}

#[derive(Clone, Input)]
pub struct AssetPatterns {
    #[input(max_items = MAX_ASSET_PATTERNS)]
    pub allowed_assets: Vec<AssetPattern>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct ServicePrincipal {
    pub id: Uuid,
    pub name: String,
    /// The team in which the role applies. Null if it applies tenant-wide.
    pub team_id: Option<Uuid>,
    pub role: String,
    pub allowed_assets: Vec<String>,
    pub key_prefix: String,
    pub key_created_at: DateTime<Utc>,
    pub key_age_days: i32,
    /// When the current key was last used, to within a minute.
    pub last_used_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PrincipalWithKey {
    #[serde(flatten)]
    pub principal: ServicePrincipal,
    /// The key. It is returned only once, since only its hash is stored.
    pub key_value: String,
}
