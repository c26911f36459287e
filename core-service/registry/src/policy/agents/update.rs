//! `PATCH /agents/{agent}`.

use grantry_api::Reply;
use grantry_api::acl::Action;
use grantry_api::agents::{Agent, AgentPatch, AgentRecord, Status};
use grantry_api::input::Field;
use grantry_store::{Change, Event, Touched};

use super::AgentRef;
use super::model::{read_record, with_grants};
use crate::access::acl;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

pub async fn update_agent(
    caller: Caller,
    agent: AgentRef,
    Body(mut patch): Body<AgentPatch>,
) -> ApiResult<Reply<Agent>> {
    let deactivates = patch.status.is_some_and(|status| status != Status::Active);
    let caller = caller.urgent_if(deactivates);
    let mut change = caller.change().await?;
    let agent = agent.open(&mut change, &caller, Action::Write).await?;
    let before = read_record(&mut change, agent.id).await?;
    let transfer = std::mem::take(&mut patch.ownership);
    acl::transfer(&mut change, &caller, &agent, transfer).await?;
    let (after, event) = store_patch(&mut change, &before, patch).await?;
    let agent = with_grants(&mut change, after).await?;
    Ok(Reply::written(agent, change.commit(event).await?))
}

/// Whether [`store_patch`] would do more than increment the version.
pub fn would_change(patch: &AgentPatch, agent: &AgentRecord) -> bool {
    let description = (patch.description.as_ref()).map(|text| text.as_ref().map(|text| &text.0));
    let metadata = (patch.metadata.clone()).map(|object| object.unwrap_or_default().to_json());
    description.is_some_and(|new| new != agent.description.as_ref())
        || metadata.is_some_and(|new| new != agent.metadata)
        || patch.risk_level.is_some_and(|new| new != agent.risk_level)
        || (patch.trust_level.as_ref()).is_some_and(|new| new.0 != agent.trust_level)
        || patch.status.is_some_and(|new| new != agent.status)
}

/// Applies a patch to the agent `before`, except for its owner and team.
pub async fn store_patch(
    change: &mut Change,
    before: &AgentRecord,
    patch: AgentPatch,
) -> sqlx::Result<(AgentRecord, Event)> {
    let after: AgentRecord = change
        .sql(
            "update agents set
                 description = case when $3 then $4 else description end,
                 risk_level = coalesce($5, risk_level),
                 trust_level = coalesce($6, trust_level),
                 metadata = coalesce($7::json, metadata),
                 was_active = was_active or status = 'ACTIVE',
                 status = coalesce($8, status),
                 version = version + 1,
                 updated_at = clock_timestamp()
             where tenant_id = $1 and id = $2
             returning *",
        )
        .bind(before.id)
        .bind(patch.description.is_some())
        .bind(patch.description.flatten())
        .bind(patch.risk_level)
        .bind(patch.trust_level.map(|level| level.0))
        .bind(patch.metadata.map(Option::unwrap_or_default))
        .bind(patch.status)
        .one()
        .await?;
    let touched = match (before.status, before.trust_level) == (after.status, after.trust_level) {
        true => Touched::Nothing,
        false => Touched::Agent(after.id),
    };
    let activates = after.status == Status::Active && before.status != Status::Active;
    let event = Event::new("agent_updated", "agent", after.id, touched)
        .widens(activates || after.trust_level > before.trust_level)
        .before(before)
        .after(&after);
    Ok((after, event))
}
