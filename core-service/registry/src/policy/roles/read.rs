//! Reading roles, their statistics, and the agents that a role is assigned to.

use grantry_api::Flat;
use grantry_api::acl::Action;
use grantry_api::roles::{OneRole, RoleAgents, RoleFilter, RoleStats, Roles};
use sqlx::AssertSqlSafe;

use super::model::{count_visible_agents, select};
use super::reference::RoleRef;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::wire::{ApiResult, Params};

pub async fn list_roles(
    caller: Caller,
    Params(filter): Params<RoleFilter>,
) -> ApiResult<Flat<Roles>> {
    let mut session = caller.db().read().await?;
    let agent = match filter.agent_id {
        Some(agent) => Some(
            AgentRef(agent)
                .id(&mut session, &caller, Action::Read)
                .await?,
        ),
        None => None,
    };
    let mut roles = select(&mut session, None, agent).await?;
    count_visible_agents(&mut session, &VisibilityFilter::of(&caller), &mut roles).await?;
    Ok(Flat::read(Roles { roles }))
}

pub async fn show_role(caller: Caller, role: RoleRef) -> ApiResult<Flat<OneRole>> {
    let mut session = caller.db().read().await?;
    let mut shown = [role.role(&mut session).await?];
    count_visible_agents(&mut session, &VisibilityFilter::of(&caller), &mut shown).await?;
    let [role] = shown;
    Ok(Flat::read(OneRole { role }))
}

pub async fn list_role_agents(caller: Caller, role: RoleRef) -> ApiResult<Flat<RoleAgents>> {
    let mut session = caller.db().read().await?;
    let role = role.id(&mut session).await?;
    let visibility = VisibilityFilter::of(&caller);
    let statement = session.sql(AssertSqlSafe(format!(
        "select agent_id, id, name, status, trust_level, assigned_at
         from role_assignments assigned join agents a on a.tenant_id = $1 and a.id = agent_id
         where assigned.tenant_id = $1 and role_id = $6 and {}
         order by assigned_at desc, id",
        visibility.shows("a", "'agent'")
    )));
    let agents = visibility.bind(statement).bind(role).all().await?;
    Ok(Flat::read(RoleAgents { agents }))
}

pub async fn role_stats(caller: Caller) -> ApiResult<Flat<RoleStats>> {
    let mut session = caller.db().read().await?;
    let visibility = VisibilityFilter::of(&caller);
    let statement = session.sql(AssertSqlSafe(format!(
        "select * from (
             select count(*) as total_roles, count(*) filter (where is_active) as active_roles
             from roles where tenant_id = $1 and deleted_at is null
         ) roles, (
             select count(*) as total_assignments, count(distinct agent_id) as agents_with_roles
             from role_assignments assigned where tenant_id = $1 and {}
         ) assignments",
        visibility.shows_agent("assigned.agent_id")
    )));
    Ok(Flat::read(
        visibility.bind(statement).uncached_plan().one().await?,
    ))
}
