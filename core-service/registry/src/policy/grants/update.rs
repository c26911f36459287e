//! `PATCH /agents/{agent}/permissions/{id}`.

use grantry_api::Reply;
use grantry_api::acl::Action as AclAction;
use grantry_api::grants::{Action, Grant, GrantPatch};

use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::wire::{ApiResult, Body, ItemId};

pub async fn update_grant(
    caller: Caller,
    agent: AgentRef,
    ItemId(id): ItemId,
    Body(patch): Body<GrantPatch>,
) -> ApiResult<Reply<Grant>> {
    let caller = caller.urgent_if(patch.action == Some(Action::Deny));
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, AclAction::Write).await?;
    let before: Grant = change
        .sql(
            "select * from grants
             where tenant_id = $1 and agent_id = $2 and id = $3
                 and (expires_at is null or expires_at > statement_timestamp())",
        )
        .bind(agent)
        .bind(id)
        .optional()
        .await?
        .ok_or_else(|| super::not_found(id))?;
    let after: Grant = change
        .sql(
            "update grants set
                 action = coalesce($3, action),
                 expires_at = case when $4 then $5 else expires_at end
             where tenant_id = $1 and id = $2
             returning *",
        )
        .bind(id)
        .bind(patch.action)
        .bind(patch.expires_at.is_some())
        .bind(patch.expires_at.flatten())
        .one()
        .await?;
    let event = super::record_edit(
        &mut change,
        &after,
        "permission_updated",
        Some(&before),
        Some(&after),
    );
    let event = event.await?;
    Ok(Reply::written(after, change.commit(event).await?))
}
