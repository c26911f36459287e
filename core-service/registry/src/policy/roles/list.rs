//! Reading roles, and the agents that hold one.

use grantry_api::Flat;
use grantry_api::acl::Action;
use grantry_api::roles::{OneRole, RoleAgents, RoleFilter, Roles};
use sqlx::AssertSqlSafe;

use super::model::{recount, select};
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
    recount(&mut session, &VisibilityFilter::of(&caller), &mut roles).await?;
    Ok(Flat::read(Roles { roles }))
}

pub async fn show_role(caller: Caller, role: RoleRef) -> ApiResult<Flat<OneRole>> {
    let mut session = caller.db().read().await?;
    let mut shown = [role.role(&mut session).await?];
    recount(&mut session, &VisibilityFilter::of(&caller), &mut shown).await?;
    let [role] = shown;
    Ok(Flat::read(OneRole { role }))
}

pub async fn list_role_agents(caller: Caller, role: RoleRef) -> ApiResult<Flat<RoleAgents>> {
    let mut session = caller.db().read().await?;
    let role = role.id(&mut session).await?;
    let visibility = VisibilityFilter::of(&caller);
    let statement = session.sql(AssertSqlSafe(format!(
        "select agent_id, id, name, status, trust_level, assigned_at
         from role_assignments held join agents a on a.tenant_id = $1 and a.id = agent_id
         where held.tenant_id = $1 and role_id = $6 and {}
         order by assigned_at desc, id",
        visibility.shows("a", "'agent'")
    )));
    let agents = visibility.bind(statement).bind(role).all().await?;
    Ok(Flat::read(RoleAgents { agents }))
}
