//! Creating, updating and deleting assets.

use grantry_api::acl::{Action, Kind, Kinds};
use grantry_api::assets::{Asset, AssetPatch, NewAsset};
use grantry_api::{Name, Nothing, Reply, quoted};
use grantry_store::Change;
use uuid::Uuid;

use super::{asset_event, read_asset};
use crate::access::acl::{self, Ownership, VisibilityFilter, authorize};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemRef};

pub async fn create_asset(caller: Caller, Body(new): Body<NewAsset>) -> ApiResult<Reply<Asset>> {
    let (kind, name) = (new.kind.0, new.name.0.as_str());
    let mut change = caller.change().await?;
    let ownership = Ownership::of_new(&mut change, &caller, kind, name, new.ownership).await?;
    ensure_name_is_free(&mut change, kind, name).await?;
    let statement = change.sql(
        "insert into assets (tenant_id, type, name, owner_id, team_id, config)
         values ($1, $2, $3, $4, $5, $6::json) returning *",
    );
    let statement = statement.bind(kind).bind(name).bind(&ownership.owner_id);
    let statement = statement.bind(ownership.team_id);
    let asset: Asset = statement.bind(new.config.unwrap_or_default()).one().await?;
    ownership.create_acl(&mut change, asset.id).await?;
    store_version(&mut change, asset.id).await?;
    let event = asset_event(&asset, "asset_created").after(&asset);
    Ok(Reply::written(asset, change.commit(event).await?))
}

pub async fn update_asset(
    caller: Caller,
    ItemRef(asset): ItemRef,
    Body(patch): Body<AssetPatch>,
) -> ApiResult<Reply<Asset>> {
    let mut change = caller.change().await?;
    let asset = authorize(&mut change, &caller, Kinds::Assets, &asset, Action::Write).await?;
    let before = read_asset(&mut change, asset.id).await?;
    if let Some(Name(name)) = patch.name.as_ref().filter(|name| name.0 != asset.name) {
        let visibility = VisibilityFilter::of(&caller);
        visibility
            .ensure_may_name(&mut change, asset.kind, name)
            .await?;
        ensure_name_is_free(&mut change, asset.kind, name).await?;
    }
    acl::transfer(&mut change, &caller, &asset, patch.ownership).await?;
    let statement = change.sql(
        "update assets set name = coalesce($3, name), config = coalesce($4::json, config),
             version = version + 1, updated_at = clock_timestamp()
         where tenant_id = $1 and id = $2 returning *",
    );
    let statement = statement.bind(asset.id).bind(patch.name);
    let after: Asset = statement
        .bind(patch.config.map(Option::unwrap_or_default))
        .one()
        .await?;
    store_version(&mut change, asset.id).await?;
    let event = asset_event(&after, "asset_updated")
        .before(&before)
        .after(&after);
    Ok(Reply::written(after, change.commit(event).await?))
}

pub async fn delete_asset(caller: Caller, ItemRef(asset): ItemRef) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let asset = authorize(&mut change, &caller, Kinds::Assets, &asset, Action::Delete).await?;
    let before = read_asset(&mut change, asset.id).await?;
    let statement = change.sql(
        "update assets set deleted_at = clock_timestamp(), team_id = null
         where tenant_id = $1 and id = $2",
    );
    statement.bind(asset.id).run().await?;
    acl::delete_resource_entries(&mut change, asset.id).await?;
    let event = asset_event(&before, "asset_deleted").before(&before);
    Ok(Reply::written(Nothing, change.commit(event).await?))
}

async fn ensure_name_is_free(change: &mut Change, kind: Kind, name: &str) -> ApiResult<()> {
    let taken =
        change.sql("select from resources where tenant_id = $1 and kind = $2 and name = $3");
    match taken.bind(kind).bind(name).optional().await? {
        None => Ok(()),
        Some(()) => Err(ApiError::Conflict(format!(
            "A {} named {} exists; choose another name.",
            kind.as_str(),
            quoted(name)
        ))),
    }
}

async fn store_version(change: &mut Change, asset: Uuid) -> sqlx::Result<u64> {
    let actor = change.actor().to_owned();
    let statement = change.sql(
        "insert into asset_versions (tenant_id, asset_id, version, name, config, created_by)
         select $1, id, version, name, config, $3 from assets where tenant_id = $1 and id = $2",
    );
    statement.bind(asset).bind(actor).run().await
}
