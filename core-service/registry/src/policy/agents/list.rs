//! `GET /agents`.

use grantry_api::agents::{Agent, AgentFilter, AgentRecord};
use grantry_api::{Page, Paging, Reply};

use super::model::all_with_grants;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Params, load_page};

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
