//! `GET /enforce/roles/stats`.

use grantry_api::Flat;
use grantry_api::roles::RoleStats;
use sqlx::AssertSqlSafe;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::ApiResult;

pub async fn role_stats(caller: Caller) -> ApiResult<Flat<RoleStats>> {
    let mut session = caller.db().read().await?;
    let visibility = VisibilityFilter::of(&caller);
    let statement = session.sql(AssertSqlSafe(format!(
        "select * from (
             select count(*) as total_roles, count(*) filter (where is_active) as active_roles
             from roles where tenant_id = $1 and deleted_at is null
         ) roles, (
             select count(*) as total_assignments, count(distinct agent_id) as agents_with_roles
             from role_assignments held where tenant_id = $1 and {}
         ) assignments",
        visibility.shows_agent("held.agent_id")
    )));
    Ok(Flat::read(
        visibility.bind(statement).uncached_plan().one().await?,
    ))
}
