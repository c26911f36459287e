//! `GET /agents/{agent}/permissions`.

use super::Grant;
use crate::access::Caller;
use crate::agents::AgentRef;
use crate::wire::{ApiResult, Failure, Reply};

/// Lists an agent's unexpired grants, newest first.
#[utoipa::path(
    get, path = "/agents/{agent}/permissions", params(("agent" = String, Path)),
    responses((status = 200, body = Reply<Vec<Grant>>), (status = "default", body = Failure)),
)]
pub async fn list_grants(caller: Caller, agent: AgentRef) -> ApiResult<Reply<Vec<Grant>>> {
    let mut session = caller.db().read().await?;
    let agent = agent.id(&mut session).await?;
    Ok(Reply::read(super::unexpired(&mut session, &[agent]).await?))
}
