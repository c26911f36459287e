//! `GET` and `PATCH /tenant`, and the kill switch, `PUT /tenant/halt`.

use grantry_api::Reply;
use grantry_api::tenant::{Halt, Tenant, TenantPatch};
use grantry_store::{Change, Event, Touched};

use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body};

pub async fn show_tenant(caller: Caller) -> ApiResult<Reply<Tenant>> {
    let mut session = caller.db().read().await?;
    Ok(Reply::read(super::read_tenant(&mut session).await?))
}

pub async fn update_tenant(
    caller: Caller,
    Body(patch): Body<TenantPatch>,
) -> ApiResult<Reply<Tenant>> {
    let mut change = caller.change().await?;
    let before = super::read_tenant(&mut change).await?;
    if change.admins_need_approval() && patch.require_approval_for_admins == Some(false) {
        return Err(ApiError::NeedsApproval(
            "Turning require_approval_for_admins off needs a second admin's approval: submit it as \
             `changes` with POST /rbac/approvals."
                .into(),
        ));
    }
    let statement = change.sql(
        "update tenants set strict_tool_names = coalesce($2, strict_tool_names),
             require_approval_for_admins = coalesce($3, require_approval_for_admins)
         where id = $1",
    );
    let statement = statement.bind(patch.strict_tool_names);
    statement
        .bind(patch.require_approval_for_admins)
        .run()
        .await?;
    super::commit(change, before, "tenant_updated", Touched::Nothing).await
}

/// Turns `require_approval_for_admins` off, for an approved request.
pub async fn disable_admin_approval(change: &mut Change) -> sqlx::Result<Event> {
    let before = super::read_tenant(change).await?;
    let statement = change
        .sql("update tenants set require_approval_for_admins = false where id = $1 returning *");
    let after: Tenant = statement.one().await?;
    let event = Event::new("tenant_updated", "tenant", before.id, Touched::Nothing);
    Ok(event.before(&before).after(&after))
}

pub async fn halt_tenant(caller: Caller, Body(halt): Body<Halt>) -> ApiResult<Reply<Tenant>> {
    let mut change = caller.change().await?;
    let before = super::read_tenant(&mut change).await?;
    let statement = change.sql("update tenants set halted = $2, halt_reason = $3 where id = $1");
    statement.bind(halt.halted).bind(halt.reason).run().await?;
    let action = match halt.halted {
        true => "tenant_halted",
        false => "tenant_resumed",
    };
    super::commit(change, before, action, Touched::Tenant).await
}
