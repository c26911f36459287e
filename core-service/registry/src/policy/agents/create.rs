//! `POST /agents`.

use anyhow::Context;
use grantry_api::Reply;
use grantry_api::agents::{Agent, AgentPatch, NewAgent};

use super::Registration;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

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
