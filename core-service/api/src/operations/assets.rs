//! Assets: versioned prompts, tools, models and so on, shared and approved in the same way as
//! agents.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::acl::{Kind, Kinds, OwnershipPatch};
use crate::approvals::{Deployed, Deployment};
use crate::input::Field;
use crate::{JsonObject, Label, Name, Nothing, Page, Paging, Reply, quoted};

/// Creates an asset.
#[operation(POST "/assets", status = 201)]
pub fn create_asset(body: &NewAsset) -> Reply<Asset>;

/// Lists the assets that the caller may read, newest first.
#[operation(GET "/assets")]
pub fn list_assets(filter: &AssetFilter, paging: &Paging) -> Reply<Page<Asset>>;

/// Shows an asset, by id or name.
#[operation(GET "/assets/{id}")]
pub fn show_asset(id: &str) -> Reply<Asset>;

/// Updates an asset, which creates a new version.
#[operation(PATCH | PUT "/assets/{id}")]
pub fn update_asset(id: &str, body: &AssetPatch) -> Reply<Asset>;

/// Deletes an asset, and frees its name.
#[operation(DELETE "/assets/{id}")]
pub fn delete_asset(id: &str) -> Reply<Nothing>;

/// Lists an asset's versions, newest first.
#[operation(GET "/assets/{id}/versions")]
pub fn list_asset_versions(id: &str, paging: &Paging) -> Reply<Page<AssetVersion>>;

/// Publishes the current version in the tenant's catalogue, for everyone to read and use.
#[operation(POST "/assets/{id}/publish")]
pub fn publish_asset(id: &str) -> Reply<Asset>;

/// Records the deployment of the current version, which must be approved.
#[operation(POST "/assets/{id}/deploy")]
pub fn deploy_asset(id: &str, body: &Deployment) -> Reply<Deployed<Asset>>;

/// A kind of resource that is an asset.
#[derive(Clone, Copy)]
pub struct AssetType(pub Kind);

impl Field for AssetType {
    fn parse(value: Value) -> Result<Self, String> {
        let text = String::parse(value)?;
        let kind = Kind::named(&text).filter(|kind| kind.is_asset());
        kind.map(Self).ok_or_else(|| {
            let types = Kinds::Assets.names().join(", ");
            format!("must be one of {types}, not {}", quoted(&text))
        })
    }

    fn to_json(&self) -> Value {
        self.0.to_json()
    }

    fn schema() -> Value {
        json!({ "type": "string", "examples": Kinds::Assets.names() })
    }
}

#[derive(Clone, Input)]
pub struct NewAsset {
    #[input(rename = "type")]
    pub kind: AssetType,
    pub name: Name,
    pub config: Option<JsonObject>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
}

/// An update to an asset. Omitted fields are unchanged.
#[derive(Clone, Default, Input)]
#[input(forbid(type = "cannot be changed; create a new asset instead"))]
pub struct AssetPatch {
    pub name: Option<Name>,
    /// `null` empties the configuration.
    pub config: Option<Option<JsonObject>>,
    #[input(flatten)]
    pub ownership: OwnershipPatch,
}

#[derive(Clone, Default, Input)]
pub struct AssetFilter {
    #[input(rename = "type")]
    pub kind: Option<AssetType>,
    /// Text to find in the name, ignoring case.
    pub q: Option<Label>,
    pub published: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Asset {
    pub id: Uuid,
    #[serde(rename = "type")]
    #[cfg_attr(feature = "sqlx", sqlx(rename = "type"))]
    pub kind: Kind,
    pub name: String,
    pub owner_id: Option<String>,
    pub team_id: Option<Uuid>,
    #[schema(value_type = Object)]
    pub config: Value,
    pub version: i64,
    pub deployed_version: Option<i64>,
    pub deploy_target: Option<String>,
    /// The version that the catalogue lists.
    pub published_version: Option<i64>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct AssetVersion {
    pub version: i64,
    pub name: String,
    #[schema(value_type = Object)]
    pub config: Value,
    pub created_by: String,
    pub created_at: DateTime<Utc>,
}
