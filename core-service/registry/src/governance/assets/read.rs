//! Reading assets and their versions.

use grantry_api::acl::{Action, Kinds};
use grantry_api::assets::{Asset, AssetFilter, AssetVersion};
use grantry_api::{Page, Paging, Reply};

use crate::access::acl::{VisibilityFilter, authorize};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiResult, ItemRef, Params};

pub async fn list_assets(
    caller: Caller,
    Params((filter, paging)): Params<(AssetFilter, Paging)>,
) -> ApiResult<Reply<Page<Asset>>> {
    let visibility = VisibilityFilter::of(&caller);
    let query = format!(
        "select * from assets where tenant_id = $1 and deleted_at is null and {}
             and ($6 is null or type = $6)
             and ($7 is null or strpos(lower(name collate \"default\"), lower($7)) > 0)
             and ($8 is null or (published_version is not null) = $8)",
        visibility.shows("assets", "assets.type")
    );
    let page = load_page(
        paging,
        caller.db(),
        &query,
        "created_at desc, id",
        |statement| {
            let statement = visibility
                .bind(statement)
                .bind(filter.kind.as_ref().map(|kind| kind.0));
            statement.bind(&filter.q).bind(filter.published)
        },
    );
    Ok(Reply::read(page.await?))
}

pub async fn show_asset(caller: Caller, ItemRef(asset): ItemRef) -> ApiResult<Reply<Asset>> {
    let mut view = caller.db().view().await?;
    let asset = authorize(&mut view, &caller, Kinds::Assets, &asset, Action::Read).await?;
    Ok(Reply::read(super::read_asset(&mut view, asset.id).await?))
}

pub async fn list_asset_versions(
    caller: Caller,
    ItemRef(asset): ItemRef,
    Params(paging): Params<Paging>,
) -> ApiResult<Reply<Page<AssetVersion>>> {
    const VERSIONS: &str = "select * from asset_versions where tenant_id = $1 and asset_id = $2";
    let db = caller.db();
    let asset = authorize(
        &mut db.read().await?,
        &caller,
        Kinds::Assets,
        &asset,
        Action::Read,
    )
    .await?;
    let page = load_page(paging, db, VERSIONS, "version desc", |rows| {
        rows.bind(asset.id)
    });
    Ok(Reply::read(page.await?))
}
