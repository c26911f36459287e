//! Revoking a grant: by id with `DELETE /agents/{agent}/permissions/{id}`, or by pattern.

use grantry_api::acl::Action as AclAction;
use grantry_api::rules::Rule;
use grantry_api::{Nothing, Reply};
use grantry_engine::ToolPattern;
use grantry_store::{Change, Event};
use uuid::Uuid;

use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::rules::{self, Edit, Holder};
use crate::wire::{ApiError, ApiResult, ItemId};

pub async fn revoke_grant(
    caller: Caller,
    agent: AgentRef,
    ItemId(id): ItemId,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, AclAction::Write).await?;
    let grant = super::find_plain(&mut change, agent, id).await?.rule;
    let event = rules::save(&mut change, Edit::Remove(grant)).await?;
    Ok(Reply::written(Nothing, change.commit(event).await?))
}

/// Removes the agent's plain rule for exactly this pattern.
pub async fn revoke_pattern(
    change: &mut Change,
    agent: Uuid,
    pattern: &ToolPattern,
) -> ApiResult<(Rule, Event)> {
    let pattern = pattern.as_str();
    let held = rules::on_pattern(change, Holder::Agent(agent), pattern).await?;
    let grant = (held.into_iter().map(|it| it.rule).find(Rule::is_plain))
        .ok_or_else(|| ApiError::NotFound(format!("This agent has no grant for {pattern:?}.")))?;
    let event = rules::save(change, Edit::Remove(grant.clone())).await?;
    Ok((grant, event))
}
