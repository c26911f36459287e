//! `POST /enforce/roles/{id}/assign` and `/unassign`.

use std::collections::{BTreeMap, HashMap};

use grantry_api::Flat;
use grantry_api::acl::Action;
use grantry_api::roles::{Assignee, Assignment, MAX_ROLES_PER_AGENT, Role};
use grantry_store::{Change, Event, ROWS_PER_STATEMENT, Session, Touched};
use serde::Serialize;
use serde_json::json;
use uuid::Uuid;

use super::reference::RoleRef;
use crate::access::gate::Caller;
use crate::policy::agents::{self, AgentRef};
use crate::policy::rules::Review;
use crate::wire::{ApiError, ApiResult, Body};

pub async fn assign_role(
    caller: Caller,
    role: RoleRef,
    Body(assignee): Body<Assignee>,
) -> ApiResult<Flat<Assignment>> {
    change_assignment(&caller, role, assignee, true).await
}

pub async fn unassign_role(
    caller: Caller,
    role: RoleRef,
    Body(assignee): Body<Assignee>,
) -> ApiResult<Flat<Assignment>> {
    change_assignment(&caller, role, assignee, false).await
}

async fn change_assignment(
    caller: &Caller,
    role: RoleRef,
    assignee: Assignee,
    assigned: bool,
) -> ApiResult<Flat<Assignment>> {
    let mut change = caller.change().await?;
    let role = role.role(&mut change).await?;
    let agent = AgentRef(assignee.agent_id);
    let agent_id = agent.id(&mut change, caller, Action::Write).await?;
    let revision = match set_assignment(&mut change, &role, agent_id, assigned).await? {
        Some(event) => change.commit(event).await?,
        None => {
            let revision = change.revision();
            drop(change);
            revision
        }
    };
    let mut review = Review::default();
    if assigned {
        review.note_assignment(role.role_id);
    }
    let assignment = Assignment {
        role_id: role.role_id,
        agent_id,
        assigned,
    };
    Ok(Flat::written(assignment, revision).with_warnings(review.warnings(caller).await))
}

/// Assigns or unassigns a role. Returns the audit event, or `None` if nothing changed.
pub async fn set_assignment(
    change: &mut Change,
    role: &Role,
    agent: Uuid,
    assigned: bool,
) -> ApiResult<Option<Event>> {
    if store_assignments(change, &[(agent, role.role_id)], assigned).await? == 0 {
        return Ok(None);
    }
    let query = "select count(*) from role_assignments where tenant_id = $1 and agent_id = $2";
    let (count,): (i64,) = change.sql(query).bind(agent).one().await?;
    check_limit("agent_id", count as usize)?;
    agents::increment_versions(change, &[agent]).await?;
    Ok(Some(assignment_event(
        assigned,
        role.role_id,
        &role.name,
        agent,
    )))
}

/// Inserts or deletes `(agent, role)` assignments. Returns how many rows changed.
pub async fn store_assignments(
    change: &mut Change,
    pairs: &[(Uuid, Uuid)],
    assigned: bool,
) -> sqlx::Result<u64> {
    let mut changed = 0;
    for pairs in pairs.chunks(ROWS_PER_STATEMENT) {
        let statement = change.sql(if assigned {
            "insert into role_assignments (tenant_id, agent_id, role_id)
             select $1, * from unnest($2, $3) on conflict do nothing"
        } else {
            "delete from role_assignments
             where tenant_id = $1 and (agent_id, role_id) in (select * from unnest($2, $3))"
        });
        let (agents, roles): (Vec<Uuid>, Vec<Uuid>) = pairs.iter().copied().unzip();
        changed += statement.bind(agents).bind(roles).run().await?;
    }
    Ok(changed)
}

pub fn check_limit(field: &str, count: usize) -> ApiResult<()> {
    if count <= MAX_ROLES_PER_AGENT {
        return Ok(());
    }
    let rule = format!("the agent is at the limit of {MAX_ROLES_PER_AGENT} roles; unassign some");
    Err(ApiError::invalid(field, rule))
}

/// Each agent's roles, by name.
pub async fn assigned_to(
    session: &mut Session,
    agents: &[Uuid],
) -> sqlx::Result<HashMap<Uuid, BTreeMap<String, Uuid>>> {
    let statement = session.sql(
        "select agent_id, name, id from role_assignments assigned
         join roles r on r.tenant_id = $1 and r.id = role_id
         where assigned.tenant_id = $1 and agent_id = any($2)",
    );
    let mut by_agent = HashMap::<_, BTreeMap<_, _>>::new();
    for (agent, name, role) in statement.bind(agents).uncached_plan().all().await? {
        by_agent.entry(agent).or_default().insert(name, role);
    }
    Ok(by_agent)
}

/// The event widens in both directions: a role gives its ALLOW rules, and takes its others with it.
pub fn assignment_event(assigned: bool, role: Uuid, name: &str, agent: Uuid) -> Event {
    let event = |action| Event::new(action, "role_assignment", role, Touched::Agent(agent));
    let state = json!({ "role_id": role, "role_name": name, "agent_id": agent });
    match assigned {
        true => event("role_assigned").after(&state),
        false => event("role_unassigned").before(&state),
    }
}

/// A role that was unassigned when its agent was deleted, for the audit log.
#[derive(Serialize, sqlx::FromRow)]
pub struct UnassignedRole {
    role_id: Uuid,
    name: String,
}

pub async fn unassign_all(change: &mut Change, agent: Uuid) -> sqlx::Result<Vec<UnassignedRole>> {
    let statement = change.sql(
        "delete from role_assignments a using roles r
         where a.tenant_id = $1 and a.agent_id = $2 and r.tenant_id = $1 and r.id = a.role_id
         returning a.role_id, r.name",
    );
    statement.bind(agent).all().await
}
