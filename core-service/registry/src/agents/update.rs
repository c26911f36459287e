//! `PATCH /agents/{agent}`.

use utoipa::ToSchema;

use super::AgentRef;
use super::model::{Agent, AgentRecord, Metadata, RiskLevel, Status, TrustLevel};
use crate::access::Caller;
use crate::store::{Event, Touched};
use crate::wire::{ApiResult, Body, Failure, Fields, Input, Label, Reply, Text};

/// Absent fields stay as they are. `null` clears the description, owner, team or metadata.
#[derive(ToSchema)]
pub struct AgentPatch {
    #[schema(value_type = Option<String>, max_length = 4096)]
    description: Option<Option<Text>>,
    #[schema(value_type = Option<String>, min_length = 1, max_length = 255)]
    owner_id: Option<Option<Label>>,
    #[schema(value_type = Option<String>, min_length = 1, max_length = 255)]
    team_id: Option<Option<Label>>,
    risk_level: Option<RiskLevel>,
    #[schema(value_type = Option<u8>, maximum = 100)]
    trust_level: Option<TrustLevel>,
    #[schema(value_type = Option<Object>)]
    metadata: Option<Metadata>,
    status: Option<Status>,
}

impl Input for AgentPatch {
    fn read(fields: &mut Fields) -> Option<Self> {
        fields.forbid("name", "cannot be changed; register a new agent instead");
        Some(Self {
            description: fields.nullable("description"),
            owner_id: fields.nullable("owner_id"),
            team_id: fields.nullable("team_id"),
            risk_level: fields.optional("risk_level"),
            trust_level: fields.optional("trust_level"),
            metadata: fields.nullable("metadata").map(Option::unwrap_or_default),
            status: fields.optional("status"),
        })
    }
}

/// Changes the fields given.
#[utoipa::path(
    patch, path = "/agents/{agent}", params(("agent" = String, Path)), request_body = AgentPatch,
    responses((status = 200, body = Reply<Agent>), (status = "default", body = Failure)),
)]
pub async fn update_agent(
    caller: Caller,
    agent: AgentRef,
    Body(patch): Body<AgentPatch>,
) -> ApiResult<Reply<Agent>> {
    let mut change = caller.change().await?;
    let before = agent.record(&mut change).await?;
    let after: AgentRecord = change
        .sql(
            "update agents set
                 description = case when $3 then $4 else description end,
                 owner_id = case when $5 then $6 else owner_id end,
                 team_id = case when $7 then $8 else team_id end,
                 risk_level = coalesce($9, risk_level),
                 trust_level = coalesce($10, trust_level),
                 metadata = coalesce($11::json, metadata),
                 status = coalesce($12, status),
                 version = version + 1,
                 updated_at = clock_timestamp()
             where tenant_id = $1 and id = $2
             returning *",
        )
        .bind(before.id)
        .bind(patch.description.is_some())
        .bind(patch.description.flatten())
        .bind(patch.owner_id.is_some())
        .bind(patch.owner_id.flatten())
        .bind(patch.team_id.is_some())
        .bind(patch.team_id.flatten())
        .bind(patch.risk_level)
        .bind(patch.trust_level)
        .bind(patch.metadata)
        .bind(patch.status)
        .one()
        .await?;
    let decides_alike = (before.status, before.trust_level) == (after.status, after.trust_level);
    let touched = if decides_alike {
        Touched::Nothing
    } else {
        Touched::Agent(after.id)
    };
    let event = Event::new("agent_updated", "agent", after.id, touched)
        .before(&before)
        .after(&after);
    let agent = Agent::load(&mut change, after).await?;
    Ok(Reply::written(agent, change.commit(event).await?))
}
