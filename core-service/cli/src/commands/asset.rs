//! `grantry asset`.

use anyhow::Result;
use grantry_api::JsonObject;
use grantry_api::acl::Kind;
use grantry_api::assets::{self, Asset, AssetFilter, AssetPatch, AssetType, NewAsset};
use grantry_api::input::Field;
use uuid::Uuid;

use super::reference::{Ownership, Resource};
use crate::api::flag_value::{json_object, one_of, require_change};
use crate::api::{Api, Cell, Limit, Outcome, Row, find_id, row};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List assets, newest first
    List {
        /// Only this type
        #[arg(long = "type", value_name = "TYPE", value_parser = one_of(&asset_kinds()))]
        kind: Option<Kind>,
        /// Only those in the tenant's catalogue
        #[arg(long)]
        published: bool,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show an asset
    Show { asset: Resource },
    /// Create an asset, named as TYPE/NAME
    Create(Fields),
    /// Update an asset, which creates a new version
    Update(Fields),
    /// Publish an asset's current version to the tenant's catalogue
    Publish { asset: Resource },
    /// Delete an asset
    Delete { asset: Resource },
}

#[derive(clap::Args)]
pub struct Fields {
    asset: Resource,
    /// The asset's configuration, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    config: Option<JsonObject>,
    #[command(flatten)]
    ownership: Ownership,
}

fn asset_kinds() -> Vec<Kind> {
    Vec::from_iter(Kind::ALL.iter().copied().filter(|kind| kind.is_asset()))
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List {
            kind,
            published,
            limit,
        } => {
            let filter = AssetFilter {
                kind: kind.map(AssetType),
                q: None,
                published: published.then_some(true),
            };
            (api.list(limit, |page| assets::list_assets(&filter, page))?).table(columns)
        }
        Action::Show { asset } => api
            .send(assets::show_asset(&resolve(api, &asset)?))?
            .details(details),
        Action::Create(Fields {
            asset,
            config,
            ownership,
        }) => {
            let reply = api.send(assets::create_asset(&NewAsset {
                kind: asset_type(&asset)?,
                name: asset.name.as_str().into(),
                config,
                ownership: ownership.patch(),
            }))?;
            ownership.warn_if_unknown(&reply.data.owner_id);
            reply.message(&format!("Created {asset}."))
        }
        Action::Update(Fields {
            asset,
            config,
            ownership,
        }) => {
            let id = resolve(api, &asset)?;
            let patch = AssetPatch {
                name: None,
                config: config.map(Some),
                ownership: ownership.patch(),
            };
            require_change(&patch)?;
            let reply = api.send(assets::update_asset(&id, &patch))?;
            ownership.warn_if_unknown(&reply.data.owner_id);
            reply.message(&format!("Updated {asset}."))
        }
        Action::Publish { asset } => api
            .send(assets::publish_asset(&resolve(api, &asset)?))?
            .message(&format!("Published {asset}.")),
        Action::Delete { asset } => api
            .send(assets::delete_asset(&resolve(api, &asset)?))?
            .message(&format!("Deleted {asset}.")),
    }
}

/// Finds an asset's id. A name is unique only within its type, and the routes take no type.
pub fn resolve(api: &Api, asset: &Resource) -> Result<String> {
    let is_name = asset.name.parse::<Uuid>().is_err();
    let filter = AssetFilter {
        kind: Some(asset_type(asset)?),
        q: is_name.then(|| asset.name.as_str().into()),
        published: None,
    };
    let found = api.list(Limit::ALL, |page| assets::list_assets(&filter, page))?;
    let names = found.data.iter().map(|asset| (asset.id, &asset.name));
    Ok(find_id(asset.kind.as_str(), "name", &asset.name, names)?.to_string())
}

fn asset_type(asset: &Resource) -> Result<AssetType> {
    Ok(AssetType::for_field("type", asset.kind.as_str())?)
}

fn columns(asset: &Asset) -> Row {
    row! {
        "type" => asset.kind,
        "name" => asset.name,
        "version" => asset.version,
        "deployed" => asset.deployed_version,
        "published" => asset.published_version,
        "team" => Cell::team(asset.team_id),
    }
}

fn details(asset: &Asset) -> Row {
    row! {
        "type" => asset.kind,
        "name" => asset.name,
        "id" => asset.id,
        "version" => asset.version,
        "deployed version" => asset.deployed_version,
        "deploy target" => asset.deploy_target,
        "published version" => asset.published_version,
        "owner" => Cell::owner(&asset.owner_id),
        "team" => Cell::team(asset.team_id),
        "config" => asset.config,
        "updated" => asset.updated_at,
    }
}
