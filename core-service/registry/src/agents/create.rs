//! `POST /agents`.

use grantry_engine::AgentName;
use utoipa::ToSchema;

use super::model::{Agent, AgentRecord, RiskLevel, Status, TrustLevel};
use crate::access::Caller;
use crate::acl::{Kind, Ownership, Transfer};
use crate::store::{Event, Touched};
use crate::wire::{
    ApiError, ApiResult, Body, Created, Failure, Fields, Input, JsonObject, Reply, Text,
};

#[derive(ToSchema)]
pub struct NewAgent {
    #[schema(value_type = String, pattern = "^[a-z0-9][a-z0-9_-]{1,98}[a-z0-9]$")]
    name: AgentName,
    #[schema(value_type = Option<String>, max_length = 4096)]
    description: Option<Text>,
    #[serde(flatten)]
    belonging: Transfer,
    risk_level: Option<RiskLevel>,
    #[schema(value_type = Option<u8>, maximum = 100)]
    trust_level: Option<TrustLevel>,
    #[schema(value_type = Option<Object>)]
    metadata: Option<JsonObject>,
}

impl Input for NewAgent {
    fn read(fields: &mut Fields) -> Option<Self> {
        let name = fields.required("name");
        Some(Self {
            description: fields.optional("description"),
            belonging: Transfer::read(fields),
            risk_level: fields.optional("risk_level"),
            trust_level: fields.optional("trust_level"),
            metadata: fields.optional("metadata"),
            name: name?,
        })
    }
}

/// Registers an agent. It is `PENDING` unless the caller needs no approval.
#[utoipa::path(
    post, path = "/agents", request_body = NewAgent,
    responses((status = 201, body = Reply<Agent>), (status = "default", body = Failure)),
)]
pub async fn create_agent(caller: Caller, Body(new): Body<NewAgent>) -> ApiResult<Created<Agent>> {
    let mut change = caller.change().await?;
    let name = new.name.as_str();
    let ownership =
        Ownership::of_new(&mut change, &caller, Kind::Agent, name, new.belonging).await?;
    let status = match change.needs_approval() {
        true => Status::Pending,
        false => Status::Active,
    };
    let record: AgentRecord = change
        .sql(
            "insert into agents (tenant_id, name, description, owner_id, team_id, risk_level,
                 trust_level, metadata, status)
             values ($1, $2, $3, $4, $5, $6, $7, $8::json, $9)
             on conflict (tenant_id, name) where deleted_at is null do nothing
             returning *",
        )
        .bind(name)
        .bind(new.description)
        .bind(&ownership.owner_id)
        .bind(ownership.team_id)
        .bind(new.risk_level.unwrap_or_default())
        .bind(new.trust_level.unwrap_or_default())
        .bind(new.metadata.unwrap_or_default())
        .bind(status)
        .optional()
        .await?
        .ok_or_else(|| {
            ApiError::Conflict(format!(
                "An agent named {name:?} exists; choose another name."
            ))
        })?;
    ownership.establish(&mut change, record.id).await?;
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
