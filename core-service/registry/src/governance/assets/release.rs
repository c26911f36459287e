//! Publishing and deploying an asset.

use grantry_api::Reply;
use grantry_api::acl::{Action, Kinds};
use grantry_api::approvals::{Deployed, Deployment};
use grantry_api::assets::Asset;

use super::asset_event;
use crate::access::acl::{self, Edit, authorize};
use crate::access::gate::Caller;
use crate::governance::approvals::Approved;
use crate::wire::{ApiResult, Body, ItemRef};

pub async fn publish_asset(caller: Caller, ItemRef(asset): ItemRef) -> ApiResult<Reply<Asset>> {
    let mut change = caller.change().await?;
    let asset = authorize(&mut change, &caller, Kinds::Assets, &asset, Action::Publish).await?;
    let mut edit = Edit::begin(&mut change, &asset).await?;
    let tenant = acl::tenant_principal(change.tenant());
    edit.add(tenant, &[Action::Read, Action::Use]);
    let (_, shared) = edit.finish(&mut change).await?;
    change.record(shared);
    let statement = change.sql(
        "update assets set published_version = version where tenant_id = $1 and id = $2 returning *",
    );
    let after: Asset = statement.bind(asset.id).one().await?;
    let event = asset_event(&after, "asset_published").after(&after);
    Ok(Reply::written(after, change.commit(event).await?))
}

pub async fn deploy_asset(
    caller: Caller,
    ItemRef(asset): ItemRef,
    Body(deployment): Body<Deployment>,
) -> ApiResult<Reply<Deployed<Asset>>> {
    let mut change = caller.change().await?;
    let asset = authorize(&mut change, &caller, Kinds::Assets, &asset, Action::Deploy).await?;
    let approved = Approved::find_and_apply(&mut change, &asset, &deployment).await?;
    let statement = change.sql(
        "update assets set deployed_version = version, deploy_target = $3
         where tenant_id = $1 and id = $2 returning *",
    );
    let after = statement.bind(asset.id).bind(&deployment.target);
    let after: Asset = after.one().await?;
    let event = asset.event("asset_deployed");
    approved.commit(change, event, deployment, after).await
}
