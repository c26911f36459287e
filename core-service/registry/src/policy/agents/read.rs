//! `GET /agents`, `/agents/{agent}` and `/agents/summary`.

use std::collections::BTreeMap;

use grantry_api::agents::{Agent, AgentFilter, AgentRecord, AgentSummary};
use grantry_api::{Page, Paging, Reply};
use grantry_store::cache::{Entry, Loaded};
use sqlx::AssertSqlSafe;

use super::AgentRef;
use super::model::{all_with_grants, read_record, with_grants};
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::policy::grants;
use crate::wire::{ApiResult, Encoded, Params};

pub async fn list_agents(
    caller: Caller,
    Params((filter, paging)): Params<(AgentFilter, Paging)>,
) -> ApiResult<Reply<Page<Agent>>> {
    let (db, visibility) = (caller.db(), VisibilityFilter::of(&caller));
    let query = format!(
        "select * from agents where tenant_id = $1 and deleted_at is null and {}
             and ($6 is null or status = $6)
             and ($7 is null or owner_id = $7)
             and ($8 is null or risk_level = $8)
             and ($9 is null or strpos(name, lower($9)) > 0
                 or strpos(lower(description), lower($9)) > 0)",
        visibility.shows("agents", "'agent'")
    );
    let records = load_page(paging, db, &query, "created_at desc, id", |statement| {
        let statement = visibility
            .bind(statement)
            .bind(filter.status)
            .bind(&filter.owner_id);
        statement.bind(filter.risk_level).bind(&filter.q)
    });
    let records: Page<AgentRecord> = records.await?;
    let agents = all_with_grants(&mut db.read().await?, records.items).await?;
    Ok(Reply::read(paging.of(agents, records.total)))
}

pub async fn show_agent(caller: Caller, agent: AgentRef) -> ApiResult<Encoded<Agent>> {
    let db = caller.db();
    let version = agent.version(&caller).await?;
    let load = async {
        let mut view = db.view().await?;
        let record = read_record(&mut view, version.id).await?;
        let value = with_grants(&mut view, record).await?;
        let until = grants::first_expiry(&value.permissions);
        ApiResult::Ok(Loaded { value, until })
    };
    let entry = Entry::Agent(version.id);
    let shown = db.cache().get_or_load(entry, &version, load).await?;
    Ok(Encoded::new(shown))
}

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
