//! `GET /agents/summary`.

use std::collections::BTreeMap;

use grantry_api::Reply;
use grantry_api::agents::AgentSummary;
use sqlx::AssertSqlSafe;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::ApiResult;

pub async fn summarise_agents(caller: Caller) -> ApiResult<Reply<AgentSummary>> {
    let mut session = caller.db().read().await?;
    let visibility = VisibilityFilter::of(&caller);
    let groups = visibility.bind(session.sql(AssertSqlSafe(format!(
        "select status, risk_level, count(*) from agents
         where tenant_id = $1 and deleted_at is null and {} group by 1, 2",
        visibility.shows("agents", "'agent'")
    ))));
    let groups = groups.uncached_plan();
    let (mut by_status, mut by_risk_level) = (BTreeMap::new(), BTreeMap::new());
    for (status, risk, count) in groups.all::<(String, String, i64)>().await? {
        *by_status.entry(status).or_default() += count;
        *by_risk_level.entry(risk).or_default() += count;
    }
    let count = |counts: &BTreeMap<String, i64>, key: &str| counts.get(key).copied().unwrap_or(0);
    Ok(Reply::read(AgentSummary {
        total: by_status.values().sum(),
        active: count(&by_status, "ACTIVE"),
        quarantined: count(&by_status, "QUARANTINED"),
        terminated: count(&by_status, "TERMINATED"),
        high_risk: count(&by_risk_level, "high") + count(&by_risk_level, "critical"),
        by_status,
        by_risk_level,
    }))
}
