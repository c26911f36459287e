//! Assets: versioned prompts, tools, models and so on, shared and approved in the same way as
//! agents.

mod read;
mod release;
mod write;

use grantry_api::assets::{
    Asset, CREATE_ASSET, DELETE_ASSET, DEPLOY_ASSET, LIST_ASSET_VERSIONS, LIST_ASSETS,
    PUBLISH_ASSET, SHOW_ASSET, UPDATE_ASSET,
};
use grantry_store::{Event, Session, Touched};
use uuid::Uuid;

use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_ASSET, write::create_asset)
        .route(LIST_ASSETS, read::list_assets)
        .route(SHOW_ASSET, read::show_asset)
        .route(UPDATE_ASSET, write::update_asset)
        .route(DELETE_ASSET, write::delete_asset)
        .route(LIST_ASSET_VERSIONS, read::list_asset_versions)
        .route(PUBLISH_ASSET, release::publish_asset)
        .route(DEPLOY_ASSET, release::deploy_asset)
}

pub async fn read_asset(session: &mut Session, id: Uuid) -> sqlx::Result<Asset> {
    let statement = session.sql("select * from assets where tenant_id = $1 and id = $2");
    statement.bind(id).one().await
}

fn asset_event(asset: &Asset, action: &'static str) -> Event {
    Event::new(action, asset.kind.as_str(), asset.id, Touched::Nothing)
}
