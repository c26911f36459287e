//! `GET` and `PATCH /tenant`.

use utoipa::ToSchema;

use super::Tenant;
use crate::access::Caller;
use crate::store::Touched;
use crate::wire::{ApiError, ApiResult, Body, Failure, Fields, Input, Reply};

/// Absent fields stay as they are.
#[derive(ToSchema)]
pub struct TenantPatch {
    /// New patterns must be lower-case words joined by dots.
    strict_tool_names: Option<bool>,
    /// Only false is accepted.
    require_approval_for_admins: Option<bool>,
}

impl Input for TenantPatch {
    fn read(fields: &mut Fields) -> Option<Self> {
        fields.forbid("halted", "is set with PUT /tenant/halt");
        Some(Self {
            strict_tool_names: fields.optional("strict_tool_names"),
            require_approval_for_admins: fields.optional("require_approval_for_admins"),
        })
    }
}

/// Shows the caller's tenant and its settings.
#[utoipa::path(
    get, path = "/tenant",
    responses((status = 200, body = Reply<Tenant>), (status = "default", body = Failure)),
)]
pub async fn show_tenant(caller: Caller) -> ApiResult<Reply<Tenant>> {
    let mut session = caller.db().read().await?;
    Ok(Reply::read(Tenant::read(&mut session).await?))
}

/// Changes the settings given.
#[utoipa::path(
    patch, path = "/tenant", request_body = TenantPatch,
    responses((status = 200, body = Reply<Tenant>), (status = "default", body = Failure)),
)]
pub async fn update_tenant(
    caller: Caller,
    Body(patch): Body<TenantPatch>,
) -> ApiResult<Reply<Tenant>> {
    // Storing a safeguard that nothing enforces would be worse than refusing it.
    if patch.require_approval_for_admins == Some(true) {
        let rule = "cannot be turned on, because this version has no approvals";
        return Err(ApiError::invalid("require_approval_for_admins", rule));
    }
    let mut change = caller.change().await?;
    let before = Tenant::read(&mut change).await?;
    let statement = change.sql(
        "update tenants set strict_tool_names = coalesce($2, strict_tool_names) where id = $1",
    );
    statement.bind(patch.strict_tool_names).run().await?;
    (before.commit(change, "tenant_updated", Touched::Nothing)).await
}
