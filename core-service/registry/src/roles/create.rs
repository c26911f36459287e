//! `POST /enforce/roles`.

use http::StatusCode;

use super::draft::{NewRole, RoleDraft};
use super::model::{OneRole, Role};
use crate::access::Caller;
use crate::wire::{ApiResult, Body, Flat, FlatFailure};

/// Makes a role.
#[utoipa::path(
    post, path = "/enforce/roles", request_body = RoleDraft,
    responses((status = 201, body = Flat<OneRole>), (status = "default", body = FlatFailure)),
)]
pub async fn create_role(
    caller: Caller,
    Body(NewRole(draft)): Body<NewRole>,
) -> ApiResult<(StatusCode, Flat<OneRole>)> {
    let mut change = caller.change().await?;
    let role = draft.save(&mut change, &Role::blank()).await?;
    // No agent holds it yet.
    let revision = change
        .commit(role.event("role_created").widens(false).after(&role))
        .await?;
    let reply = Flat::written(OneRole { role }, revision);
    Ok((StatusCode::CREATED, reply))
}
