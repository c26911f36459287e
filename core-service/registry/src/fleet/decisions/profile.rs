//! `GET /agents/{agent}/profile`.

use grantry_api::Reply;
use grantry_api::acl::Action;
use grantry_api::decisions::Profile;

use crate::access::gate::Caller;
use crate::policy::agents::{self, AgentRef};
use crate::wire::ApiResult;

const ACTIVITY: &str = "
    select *, coalesce(round(blocked::numeric / nullif(total_decisions, 0), 4), 0)::float8
        as block_rate
    from (
        select count(*) as total_decisions, max(time) as last_active,
            count(*) filter (where result = 'allow') as allowed,
            count(*) filter (where result = 'deny') as blocked,
            count(*) filter (where result = 'monitor') as monitored
        from decisions where tenant_id = $1 and agent_id = $2
    ) counts";

const TOP_TOOLS: &str = "
    select tool, count(*) from decisions
    where tenant_id = $1 and agent_id = $2 and tool is not null
    group by tool order by count(*) desc, tool limit 10";

pub async fn show_profile(caller: Caller, agent: AgentRef) -> ApiResult<Reply<Profile>> {
    let mut view = caller.db().view().await?;
    let record = agent.record(&mut view, &caller, Action::Read).await?;
    let agent_id = record.id;
    Ok(Reply::read(Profile {
        agent: agents::with_grants(&mut view, record).await?,
        agent_id,
        activity: view.sql(ACTIVITY).bind(agent_id).one().await?,
        top_tools: view.sql(TOP_TOOLS).bind(agent_id).all().await?,
    }))
}
