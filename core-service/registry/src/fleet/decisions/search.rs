//! `GET /decisions`.

use grantry_api::acl::Action;
use grantry_api::decisions::{DecisionFilter, LoggedDecision};
use grantry_api::{Label, Page, Paging, Reply};
use grantry_store::{Session, Statement};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::wire::{ApiResult, Params};

/// How many rows past the start of the page `total` counts. Counting the whole log could be too
/// slow.
const MAX_COUNTED: i64 = 100_000;

/// The id of the filter's agent. An id is not looked up, so it can be that of a deleted agent.
async fn resolve_agent(
    session: &mut Session,
    caller: &Caller,
    filter: &DecisionFilter,
) -> ApiResult<Option<Uuid>> {
    let Some(Label(agent)) = &filter.agent else {
        return Ok(None);
    };
    match Uuid::try_parse(agent) {
        Ok(id) => Ok(Some(id)),
        Err(_) => AgentRef(agent.clone())
            .id(session, caller, Action::Read)
            .await
            .map(Some),
    }
}

/// Selects `columns` from the matching rows; `tail` orders and limits them. The SQL has only the
/// conditions in use, so that even a cached plan picks their index.
fn select<'s>(
    session: &'s mut Session,
    filter: &DecisionFilter,
    visibility: &VisibilityFilter,
    agent: Option<Uuid>,
    columns: &'static str,
    tail: &'static str,
) -> Statement<'s> {
    let conditions = [
        (agent.is_some(), " and agent_id = $6"),
        (filter.tool.is_some(), " and tool = $7"),
        (filter.result.is_some(), " and result = $8"),
        (filter.reason.is_some(), " and reason = lower($9)"),
        (filter.since.is_some(), " and time >= $10"),
        (filter.until.is_some(), " and time < $11"),
    ];
    let in_use = |(used, condition): (bool, _)| used.then_some(condition);
    let conditions: String = conditions.into_iter().filter_map(in_use).collect();
    let visible = visibility.shows_agent("decisions.agent_id");
    let statement = session.sql(AssertSqlSafe(format!(
        "select {columns} from (
             select * from decisions where tenant_id = $1 and {visible}{conditions} {tail}
         ) found"
    )));
    (visibility.bind(statement))
        .bind(agent)
        .bind(&filter.tool)
        .bind(filter.result)
        .bind(&filter.reason)
        .bind(filter.since)
        .bind(filter.until)
}

pub async fn search_decisions(
    caller: Caller,
    Params((filter, paging)): Params<(DecisionFilter, Paging)>,
) -> ApiResult<Reply<Page<LoggedDecision>>> {
    const COLUMNS: &str =
        "*, (select name from agents where tenant_id = $1 and id = found.agent_id) as agent_name";
    const PAGE: &str = "order by time desc, seq desc limit $12 offset $13";
    let mut view = caller.db().view().await?;
    let agent = resolve_agent(&mut view, &caller, &filter).await?;
    let visibility = VisibilityFilter::of(&caller);
    let count = select(
        &mut view,
        &filter,
        &visibility,
        agent,
        "count(*)",
        "limit $12",
    );
    let (total,) = count.bind(paging.offset() + MAX_COUNTED).one().await?;
    let page = select(&mut view, &filter, &visibility, agent, COLUMNS, PAGE);
    let items = page.bind(paging.size.0).bind(paging.offset()).all().await?;
    Ok(Reply::read(paging.of(items, total)))
}
