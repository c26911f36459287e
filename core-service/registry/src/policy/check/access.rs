//! Access queries: which tools an agent may call, and which agents may call a tool.

use grantry_api::acl::Action;
use grantry_api::checks::{AccessQuery, CallerQuery, ToolAccess, ToolCaller};
use grantry_api::{Page, Paging, Reply};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::Evaluator;
use super::explain::Question;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::snapshot::Selection;
use crate::wire::{ApiResult, Params};

pub async fn show_access(
    caller: Caller,
    agent: AgentRef,
    Params(query): Params<AccessQuery>,
) -> ApiResult<Reply<Vec<ToolAccess>>> {
    let mut view = caller.db().view().await?;
    let agent = agent.id(&mut view, &caller, Action::Read).await?;
    let labels = query.scopes.unwrap_or_default().0;
    let evaluator = Evaluator::read(&mut view, Selection::Agent(Some(agent)), &labels).await?;
    let mut results = Vec::new();
    for tool in query.tools.0 {
        let question = Question {
            tool: &tool,
            arguments: query.arguments.as_deref(),
            subject: query.subject.as_ref().map(|subject| subject.0.as_str()),
        };
        let result = evaluator.check(&mut view, Some(agent), question).await?;
        results.push(ToolAccess { tool, result });
    }
    Ok(Reply::read(results))
}

pub async fn list_callers(
    caller: Caller,
    Params((query, paging)): Params<(CallerQuery, Paging)>,
) -> ApiResult<Reply<Page<ToolCaller>>> {
    let mut view = caller.db().view().await?;
    let (visibility, tool) = (VisibilityFilter::of(&caller), query.tool.0);
    let labels = query.scopes.unwrap_or_default().0;
    let evaluator = Evaluator::read(&mut view, Selection::All, &labels).await?;
    let agents = view.sql(AssertSqlSafe(format!(
        "select id, name from agents
         where tenant_id = $1 and deleted_at is null and {} order by name",
        visibility.shows("agents", "'agent'")
    )));
    let mut agents: Vec<(Uuid, String)> = visibility.bind(agents).uncached_plan().all().await?;
    agents.retain(|(id, _)| {
        (evaluator.agent(Some(*id))).is_some_and(|agent| evaluator.could_allow(&agent, &tool))
    });
    let question = Question {
        tool: &tool,
        arguments: None,
        subject: None,
    };
    let (total, mut callers) = (agents.len() as i64, Vec::new());
    for (agent_id, name) in agents
        .into_iter()
        .skip(paging.offset() as usize)
        .take(paging.size.0 as usize)
    {
        let result = evaluator.check(&mut view, Some(agent_id), question).await?;
        callers.push(ToolCaller {
            agent_id,
            name,
            result,
        });
    }
    Ok(Reply::read(paging.of(callers, total)))
}
