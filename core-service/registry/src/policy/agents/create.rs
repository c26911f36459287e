//! `POST /agents`, and the registration of agents, singly or in bulk.

use std::collections::HashMap;

use anyhow::Context;
use grantry_api::Reply;
use grantry_api::acl::Kind;
use grantry_api::agents::{Agent, AgentPatch, AgentRecord, NewAgent, Status};
use grantry_api::policy_files::SubjectKind;
use grantry_engine::AgentName;
use grantry_store::{Change, Event, ROWS_PER_STATEMENT, Touched};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::access::acl::Ownership;
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body};

pub async fn create_agent(caller: Caller, Body(new): Body<NewAgent>) -> ApiResult<Reply<Agent>> {
    let mut change = caller.change().await?;
    let fields = AgentPatch {
        description: Some(new.description),
        ownership: new.ownership,
        risk_level: new.risk_level,
        trust_level: new.trust_level,
        metadata: Some(new.metadata),
        status: None,
    };
    let registration = Registration::new(&mut change, &caller, new.name, fields).await?;
    let stored = Registration::store_all(&mut change, vec![registration]).await?;
    let (record, event) = stored
        .into_iter()
        .next()
        .context("a new agent is missing")?;
    let revision = change.commit(event.after(&record)).await?;
    Ok(Reply::written(
        Agent {
            record,
            permissions: Vec::new(),
        },
        revision,
    ))
}

/// A new agent that the caller is authorized to create.
pub struct Registration {
    pub id: Uuid,
    name: AgentName,
    row: Value,
    ownership: Ownership,
}

impl Registration {
    pub async fn new(
        change: &mut Change,
        caller: &Caller,
        name: AgentName,
        fields: AgentPatch,
    ) -> ApiResult<Self> {
        let ownership =
            Ownership::of_new(change, caller, Kind::Agent, name.as_str(), fields.ownership).await?;
        let default_status = match change.needs_approval() {
            true => Status::Pending,
            false => Status::Active,
        };
        let id = Uuid::new_v4();
        let row = json!({
            "id": id,
            "name": name.as_str(),
            "description": fields.description.flatten().map(|text| text.0),
            "owner_id": ownership.owner_id,
            "team_id": ownership.team_id,
            "risk_level": fields.risk_level.unwrap_or_default(),
            "trust_level": fields.trust_level.unwrap_or_default().0,
            "metadata": fields.metadata.flatten().unwrap_or_default().0,
            "status": fields.status.unwrap_or(default_status),
        });
        Ok(Self {
            id,
            name,
            row,
            ownership,
        })
    }

    /// Inserts the agents. Returns each row with an audit event whose `after` is still to be set.
    pub async fn store_all(
        change: &mut Change,
        all: Vec<Self>,
    ) -> ApiResult<Vec<(AgentRecord, Event)>> {
        let mut stored = HashMap::new();
        for chunk in all.chunks(ROWS_PER_STATEMENT) {
            let statement = change.sql(
                "insert into agents (tenant_id, id, name, description, owner_id, team_id,
                     risk_level, trust_level, metadata, status)
                 select $1, id, name, description, owner_id, team_id, risk_level, trust_level,
                     metadata::json, status
                 from json_to_recordset($2::json) as new(id uuid, name text, description text,
                     owner_id text, team_id uuid, risk_level text, trust_level smallint,
                     metadata text, status text)
                 on conflict (tenant_id, name) where deleted_at is null do nothing
                 returning *",
            );
            let rows: Vec<_> = chunk.iter().map(|new| &new.row).collect();
            let records = statement
                .bind(json!(rows).to_string())
                .all::<AgentRecord>()
                .await?;
            stored.extend(records.into_iter().map(|record| (record.id, record)));
        }
        let registered = |new: &Self| {
            let record = stored.remove(&new.id).ok_or_else(|| {
                let name = new.name.as_str();
                ApiError::Conflict(format!(
                    "An agent named {name:?} already exists; choose another name."
                ))
                .about(SubjectKind::Agent, name)
            })?;
            let event = Event::new(
                "agent_registration",
                "agent",
                new.id,
                Touched::Agent(new.id),
            );
            Ok((record, event))
        };
        let registered = all.iter().map(registered).collect::<ApiResult<_>>()?;
        let owned: Vec<_> = all.iter().map(|new| (new.id, &new.ownership)).collect();
        Ownership::create_acls(change, &owned).await?;
        Ok(registered)
    }
}
