//! `GET /agents/{agent}`.

use super::AgentRef;
use super::model::Agent;
use crate::access::Caller;
use crate::wire::{ApiResult, Failure, Reply};

/// Shows an agent with its grants.
#[utoipa::path(
    get, path = "/agents/{agent}", params(("agent" = String, Path)),
    responses((status = 200, body = Reply<Agent>), (status = "default", body = Failure)),
)]
pub async fn show_agent(caller: Caller, agent: AgentRef) -> ApiResult<Reply<Agent>> {
    let mut view = caller.db().view().await?;
    let record = agent.record(&mut view).await?;
    Ok(Reply::read(Agent::load(&mut view, record).await?))
}
