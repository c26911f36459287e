//! `PUT /enforce/roles/{id}`.

use grantry_api::Flat;
use grantry_api::roles::{OneRole, RolePatch};

use super::model::recount;
use super::reference::RoleRef;
use super::save;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

pub async fn update_role(
    caller: Caller,
    role: RoleRef,
    Body(patch): Body<RolePatch>,
) -> ApiResult<Flat<OneRole>> {
    let caller = caller.urgent_if(save::only_restricts(&patch));
    let mut change = caller.change().await?;
    let before = role.role(&mut change).await?;
    let (role, event) = save::edit(&mut change, &before, patch).await?;
    let mut shown = [role];
    recount(&mut change, &VisibilityFilter::of(&caller), &mut shown).await?;
    let [role] = shown;
    Ok(Flat::written(OneRole { role }, change.commit(event).await?))
}
