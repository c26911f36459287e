//! `POST /agents`.

use grantry_engine::AgentName;
use utoipa::ToSchema;

use super::model::{Agent, AgentRecord, Metadata, RiskLevel, Status, TrustLevel};
use crate::access::Caller;
use crate::store::{Event, Touched};
use crate::wire::{ApiError, ApiResult, Body, Created, Failure, Fields, Input, Label, Reply, Text};

#[derive(ToSchema)]
pub struct NewAgent {
    #[schema(value_type = String, pattern = "^[a-z0-9][a-z0-9_-]{1,98}[a-z0-9]$")]
    name: AgentName,
    #[schema(value_type = Option<String>, max_length = 4096)]
    description: Option<Text>,
    #[schema(value_type = Option<String>, min_length = 1, max_length = 255)]
    owner_id: Option<Label>,
    #[schema(value_type = Option<String>, min_length = 1, max_length = 255)]
    team_id: Option<Label>,
    risk_level: Option<RiskLevel>,
    #[schema(value_type = Option<u8>, maximum = 100)]
    trust_level: Option<TrustLevel>,
    #[schema(value_type = Option<Object>)]
    metadata: Option<Metadata>,
}

impl Input for NewAgent {
    fn read(fields: &mut Fields) -> Option<Self> {
        let name = fields.required("name");
        Some(Self {
            description: fields.optional("description"),
            owner_id: fields.optional("owner_id"),
            team_id: fields.optional("team_id"),
            risk_level: fields.optional("risk_level"),
            trust_level: fields.optional("trust_level"),
            metadata: fields.optional("metadata"),
            name: name?,
        })
    }
}

/// Registers an agent.
#[utoipa::path(
    post, path = "/agents", request_body = NewAgent,
    responses((status = 201, body = Reply<Agent>), (status = "default", body = Failure)),
)]
pub async fn create_agent(caller: Caller, Body(new): Body<NewAgent>) -> ApiResult<Created<Agent>> {
    let mut change = caller.change().await?;
    let name = new.name.as_str();
    let record: AgentRecord = change
        .sql(
            "insert into agents (tenant_id, name, description, owner_id, team_id, risk_level,
                 trust_level, metadata, status)
             values ($1, $2, $3, coalesce($4, $5), $6, $7, $8, $9::json, $10)
             on conflict (tenant_id, name) where deleted_at is null do nothing
             returning *",
        )
        .bind(name)
        .bind(new.description)
        .bind(new.owner_id)
        .bind(caller.name())
        .bind(new.team_id)
        .bind(new.risk_level.unwrap_or_default())
        .bind(new.trust_level.unwrap_or_default())
        .bind(new.metadata.unwrap_or_default())
        .bind(Status::Active)
        .optional()
        .await?
        .ok_or_else(|| {
            ApiError::Conflict(format!(
                "An agent named {name:?} exists; choose another name."
            ))
        })?;
    let event = Event::new(
        "agent_registration",
        "agent",
        record.id,
        Touched::Agent(record.id),
    );
    let revision = change.commit(event.after(&record)).await?;
    Ok(Reply::created(
        Agent {
            record,
            permissions: Vec::new(),
        },
        revision,
    ))
}
