//! `GET /decisions/summary`.

use grantry_api::Reply;
use grantry_api::decisions::{DecisionSummary, SummaryWindow};
use sqlx::AssertSqlSafe;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Params};

pub async fn summarise_decisions(
    caller: Caller,
    Params(window): Params<SummaryWindow>,
) -> ApiResult<Reply<DecisionSummary>> {
    const FIRST_HOUR: &str = "date_trunc('hour', now(), 'UTC') - ($6 - 1) * interval '1 hour'";
    let (mut view, visibility) = (caller.db().view().await?, VisibilityFilter::of(&caller));
    let visible = visibility.shows_agent("decisions.agent_id");
    let decisions =
        format!("decisions where tenant_id = $1 and time >= {FIRST_HOUR} and {visible}");
    let hours = view.sql(AssertSqlSafe(format!(
        "select start, coalesce(allowed, 0) as allowed, coalesce(denied, 0) as denied,
             coalesce(monitored, 0) as monitored
         from generate_series({FIRST_HOUR}, now(), '1 hour') start left join (
             select date_bin('1 hour', time, 'epoch') as start,
                 count(*) filter (where result = 'allow') as allowed,
                 count(*) filter (where result = 'deny') as denied,
                 count(*) filter (where result = 'monitor') as monitored
             from {decisions} group by 1
         ) counted using (start) order by start"
    )));
    let hours = visibility
        .bind(hours)
        .bind(window.hours.0)
        .uncached_plan()
        .all()
        .await?;
    let denials = view.sql(AssertSqlSafe(format!(
        "select *, (select name from agents where tenant_id = $1 and id = agent_id) as agent_name
         from (
             select agent_id, tool, reason, count(*) from {decisions} and result = 'deny'
             group by 1, 2, 3 order by 4 desc, 2, 3, 1 limit 10
         ) top"
    )));
    let top_denials = visibility
        .bind(denials)
        .bind(window.hours.0)
        .uncached_plan()
        .all()
        .await?;
    Ok(Reply::read(DecisionSummary { hours, top_denials }))
}
