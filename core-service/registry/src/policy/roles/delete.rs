//! `DELETE /enforce/roles/{id}`.

use grantry_api::roles::{DeletedRole, Role};
use grantry_api::{Flat, quoted};
use grantry_store::{Change, Event};
use uuid::Uuid;

use super::assign::assignment_event;
use super::model::{RoleState, audit_event};
use super::reference::RoleRef;
use crate::access::gate::Caller;
use crate::policy::agents;
use crate::policy::rules::{self, Holder};
use crate::wire::{ApiError, ApiResult};

pub async fn delete_role(caller: Caller, role: RoleRef) -> ApiResult<Flat<DeletedRole>> {
    let mut change = caller.change().await?;
    let role = role.role(&mut change).await?;
    let event = delete(&mut change, &role).await?;
    let role_id = role.role_id;
    Ok(Flat::written(
        DeletedRole { role_id },
        change.commit(event).await?,
    ))
}

pub async fn delete(change: &mut Change, role: &Role) -> ApiResult<Event> {
    let role_id = role.role_id;
    let child = change.sql(
        "select name from roles
         where tenant_id = $1 and parent_id = $2 and deleted_at is null order by name limit 1",
    );
    if let Some((child,)) = child.bind(role_id).optional::<(String,)>().await? {
        return Err(ApiError::Conflict(format!(
            "The role {} inherits from this one; change or delete it first.",
            quoted(&child)
        )));
    }
    let statement = change.sql(
        "with deleted as (
             update roles set deleted_at = clock_timestamp() where tenant_id = $1 and id = $2
         )
         delete from role_assignments where tenant_id = $1 and role_id = $2 returning agent_id",
    );
    let agent_ids: Vec<(Uuid,)> = statement.bind(role_id).all().await?;
    let agent_ids: Vec<Uuid> = agent_ids.into_iter().map(|(agent,)| agent).collect();
    agents::increment_versions(change, &agent_ids).await?;
    let held = rules::delete_all(change, Holder::Role(role_id)).await?;
    let was_assigned = !agent_ids.is_empty();
    for agent in agent_ids {
        change.record(assignment_event(false, role_id, &role.name, agent));
    }
    Ok(audit_event(role, "role_deleted")
        .widens(was_assigned)
        .before(&RoleState::new(role, &held)))
}
