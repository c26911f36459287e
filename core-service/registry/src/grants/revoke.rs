//! `DELETE /agents/{agent}/permissions/{id}`.

use super::Grant;
use crate::access::Caller;
use crate::agents::AgentRef;
use crate::wire::{ApiResult, Failure, ItemId, Nothing, Reply};

/// Revokes a grant.
#[utoipa::path(
    delete, path = "/agents/{agent}/permissions/{id}",
    params(("agent" = String, Path), ("id" = Uuid, Path)),
    responses((status = 200, body = Reply<Nothing>), (status = "default", body = Failure)),
)]
pub async fn revoke_grant(
    caller: Caller,
    agent: AgentRef,
    ItemId(id): ItemId,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change).await?;
    let grant: Grant = change
        .sql("delete from grants where tenant_id = $1 and agent_id = $2 and id = $3 returning *")
        .bind(agent)
        .bind(id)
        .optional()
        .await?
        .ok_or_else(|| super::not_found(id))?;
    let event = grant.event("permission_revoke").before(&grant);
    Ok(Reply::written(Nothing, grant.commit(change, event).await?))
}
