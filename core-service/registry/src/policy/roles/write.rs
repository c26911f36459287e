//! `POST /enforce/roles` and `PUT /enforce/roles/{id}`.

use grantry_api::Flat;
use grantry_api::roles::{NewRole, OneRole, RolePatch};
use grantry_store::{Change, Event};
use uuid::Uuid;

use super::model::count_visible_agents;
use super::patch::RoleView;
use super::reference::RoleRef;
use super::save;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::rules::Review;
use crate::wire::{ApiResult, Body};

pub async fn create_role(caller: Caller, Body(new): Body<NewRole>) -> ApiResult<Flat<OneRole>> {
    let mut change = caller.change().await?;
    let mut review = Review::by(change.actor());
    let (saved, event) = save::create(&mut change, new, &mut review).await?;
    commit(&caller, change, saved.state.role.role_id, event, review).await
}

pub async fn update_role(
    caller: Caller,
    role: RoleRef,
    Body(patch): Body<RolePatch>,
) -> ApiResult<Flat<OneRole>> {
    let caller = caller.urgent_if(save::only_restricts(&patch));
    let mut change = caller.change().await?;
    let before = role.role(&mut change).await?;
    let mut review = Review::by(change.actor());
    let (_, event) =
        save::edit(&mut change, &before, patch, RoleView::Narrowed, &mut review).await?;
    commit(&caller, change, before.role_id, event, review).await
}

/// Commits, and replies with the role as a `GET` would show it.
async fn commit(
    caller: &Caller,
    mut change: Change,
    role: Uuid,
    event: Event,
    review: Review,
) -> ApiResult<Flat<OneRole>> {
    let mut shown = [RoleRef(role.to_string()).role(&mut change).await?];
    count_visible_agents(&mut change, &VisibilityFilter::of(caller), &mut shown).await?;
    let [role] = shown;
    let reply = Flat::written(OneRole { role }, change.commit(event).await?);
    Ok(reply.with_warnings(review.warnings(caller).await))
}
