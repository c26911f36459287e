//! `POST /agents/{agent}/deploy`.

use grantry_api::Reply;
use grantry_api::acl::Action;
use grantry_api::agents::{Agent, AgentRecord};
use grantry_api::approvals::{Deployed, Deployment};

use super::Approved;
use crate::access::gate::Caller;
use crate::policy::agents::{self, AgentRef};
use crate::wire::{ApiResult, Body};

pub async fn deploy_agent(
    caller: Caller,
    agent: AgentRef,
    Body(deployment): Body<Deployment>,
) -> ApiResult<Reply<Deployed<Agent>>> {
    let mut change = caller.change().await?;
    let agent = agent.open(&mut change, &caller, Action::Deploy).await?;
    let approved = Approved::take(&mut change, &agent, &deployment).await?;
    let statement = change.sql(
        "update agents set deploy_target = $3, deployed_at = clock_timestamp(),
             updated_at = clock_timestamp()
         where tenant_id = $1 and id = $2 returning *",
    );
    let record = statement.bind(agent.id).bind(&deployment.target);
    let record: AgentRecord = record.one().await?;
    let after = agents::with_grants(&mut change, record).await?;
    let event = agent.event("agent_deployed");
    approved.commit(change, event, deployment, after).await
}
