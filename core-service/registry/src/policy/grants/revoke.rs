//! Revoking a grant: by id with `DELETE /agents/{agent}/permissions/{id}`, or by pattern.

use grantry_api::acl::Action as AclAction;
use grantry_api::grants::Grant;
use grantry_api::{Nothing, Reply};
use grantry_engine::ToolPattern;
use grantry_store::{Change, Event};
use uuid::Uuid;

use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::wire::{ApiError, ApiResult, ItemId};

pub async fn revoke_grant(
    caller: Caller,
    agent: AgentRef,
    ItemId(id): ItemId,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, AclAction::Write).await?;
    let grant: Grant = change
        .sql("delete from grants where tenant_id = $1 and agent_id = $2 and id = $3 returning *")
        .bind(agent)
        .bind(id)
        .optional()
        .await?
        .ok_or_else(|| super::not_found(id))?;
    let event = record_revocation(&mut change, &grant).await?;
    Ok(Reply::written(Nothing, change.commit(event).await?))
}

pub async fn revoke_pattern(
    change: &mut Change,
    agent: Uuid,
    pattern: &ToolPattern,
) -> ApiResult<(Grant, Event)> {
    let pattern = pattern.as_str();
    let grant = delete_by_pattern(change, agent, pattern).await?;
    let grant = grant
        .ok_or_else(|| ApiError::NotFound(format!("This agent has no grant for {pattern:?}.")))?;
    let event = record_revocation(change, &grant).await?;
    Ok((grant, event))
}

pub(super) async fn delete_by_pattern(
    change: &mut Change,
    agent: Uuid,
    pattern: &str,
) -> sqlx::Result<Option<Grant>> {
    let statement = change.sql(
        "delete from grants where tenant_id = $1 and agent_id = $2 and tool_name = $3 returning *",
    );
    statement.bind(agent).bind(pattern).optional().await
}

async fn record_revocation(change: &mut Change, grant: &Grant) -> sqlx::Result<Event> {
    super::record_edit(change, grant, "permission_revoke", Some(grant), None).await
}
