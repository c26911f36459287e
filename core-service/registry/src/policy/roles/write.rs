//! `POST /enforce/roles` and `PUT /enforce/roles/{id}`.

use grantry_api::Flat;
use grantry_api::roles::{NewRole, OneRole, RolePatch};

use super::model::count_visible_agents;
use super::reference::RoleRef;
use super::save;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

pub async fn create_role(caller: Caller, Body(new): Body<NewRole>) -> ApiResult<Flat<OneRole>> {
    let mut change = caller.change().await?;
    let (role, event) = save::create(&mut change, new).await?;
    let revision = change.commit(event).await?;
    Ok(Flat::written(OneRole { role }, revision))
}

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
    count_visible_agents(&mut change, &VisibilityFilter::of(&caller), &mut shown).await?;
    let [role] = shown;
    Ok(Flat::written(OneRole { role }, change.commit(event).await?))
}
