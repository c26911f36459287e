//! `POST /enforce/roles/{id}/assign` and `/unassign`.

use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::model::Role;
use super::reference::RoleRef;
use crate::access::Caller;
use crate::acl::Action;
use crate::agents::{self, AgentRef};
use crate::store::{Change, Event, Touched};
use crate::wire::{ApiError, ApiResult, Body, Fields, Flat, FlatFailure, Input};

const MAX_ROLES_PER_AGENT: i64 = 256;

#[derive(ToSchema)]
pub struct Assignee {
    /// An id or a name.
    agent_id: String,
}

impl Input for Assignee {
    fn read(fields: &mut Fields) -> Option<Self> {
        let agent_id = fields.required("agent_id")?;
        Some(Self { agent_id })
    }
}

#[derive(Serialize, ToSchema)]
pub struct Assignment {
    role_id: Uuid,
    agent_id: Uuid,
    assigned: bool,
}

/// Gives an agent the role. Repeating it changes nothing.
#[utoipa::path(
    post, path = "/enforce/roles/{id}/assign", params(("id" = String, Path)),
    request_body = Assignee,
    responses((status = 200, body = Flat<Assignment>), (status = "default", body = FlatFailure)),
)]
pub async fn assign_role(
    caller: Caller,
    role: RoleRef,
    Body(assignee): Body<Assignee>,
) -> ApiResult<Flat<Assignment>> {
    set(&caller, role, assignee, true).await
}

/// Takes the role from an agent. Repeating it changes nothing.
#[utoipa::path(
    post, path = "/enforce/roles/{id}/unassign", params(("id" = String, Path)),
    request_body = Assignee,
    responses((status = 200, body = Flat<Assignment>), (status = "default", body = FlatFailure)),
)]
pub async fn unassign_role(
    caller: Caller,
    role: RoleRef,
    Body(assignee): Body<Assignee>,
) -> ApiResult<Flat<Assignment>> {
    set(&caller, role, assignee, false).await
}

async fn set(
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
        None => change.revision(),
    };
    let assignment = Assignment {
        role_id: role.role_id,
        agent_id,
        assigned,
    };
    Ok(Flat::written(assignment, revision))
}

/// Gives the event, or `None` if it was so already.
pub async fn set_assignment(
    change: &mut Change,
    role: &Role,
    agent: Uuid,
    assigned: bool,
) -> ApiResult<Option<Event>> {
    let statement = change.sql(if assigned {
        "insert into role_assignments (tenant_id, role_id, agent_id) values ($1, $2, $3)
         on conflict do nothing"
    } else {
        "delete from role_assignments where tenant_id = $1 and role_id = $2 and agent_id = $3"
    });
    if statement.bind(role.role_id).bind(agent).run().await? == 0 {
        return Ok(None);
    }
    let held = "select count(*) from role_assignments where tenant_id = $1 and agent_id = $2";
    let (held,): (i64,) = change.sql(held).bind(agent).one().await?;
    if held > MAX_ROLES_PER_AGENT {
        let rule = format!("the agent is at the limit of {MAX_ROLES_PER_AGENT} roles");
        return Err(ApiError::invalid("agent_id", rule));
    }
    agents::count_edits(change, &[agent]).await?;
    Ok(Some(assignment_event(
        assigned,
        role.role_id,
        &role.name,
        agent,
    )))
}

pub(super) fn assignment_event(assigned: bool, role: Uuid, name: &str, agent: Uuid) -> Event {
    let event = |action| Event::new(action, "role_assignment", role, Touched::Agent(agent));
    let state = json!({ "role_id": role, "role_name": name, "agent_id": agent });
    match assigned {
        true => event("role_assigned").after(&state),
        false => event("role_unassigned").before(&state),
    }
}

/// A role that ended with its agent, for the audit log.
#[derive(Serialize, sqlx::FromRow)]
pub struct HeldRole {
    role_id: Uuid,
    name: String,
}

pub async fn unassign_all(change: &mut Change, agent: Uuid) -> sqlx::Result<Vec<HeldRole>> {
    let statement = change.sql(
        "delete from role_assignments a using roles r
         where a.tenant_id = $1 and a.agent_id = $2 and r.tenant_id = $1 and r.id = a.role_id
         returning a.role_id, r.name",
    );
    statement.bind(agent).all().await
}
