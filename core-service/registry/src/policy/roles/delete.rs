//! `DELETE /enforce/roles/{id}`.

use grantry_api::roles::{DeletedRole, Role};
use grantry_api::{Flat, quoted};
use grantry_store::{Change, Event};
use uuid::Uuid;

use super::assign::assignment_event;
use super::model::event;
use super::reference::RoleRef;
use crate::access::gate::Caller;
use crate::policy::agents;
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
    let heir = change.sql(
        "select name from roles
         where tenant_id = $1 and parent_id = $2 and deleted_at is null order by name limit 1",
    );
    if let Some((heir,)) = heir.bind(role_id).optional::<(String,)>().await? {
        return Err(ApiError::Conflict(format!(
            "The role {} inherits from this one; change or delete it first.",
            quoted(&heir)
        )));
    }
    let holders = change.sql(
        "with ended as (
             update roles set deleted_at = clock_timestamp() where tenant_id = $1 and id = $2
         )
         delete from role_assignments where tenant_id = $1 and role_id = $2 returning agent_id",
    );
    let holders: Vec<(Uuid,)> = holders.bind(role_id).all().await?;
    let holders: Vec<Uuid> = holders.into_iter().map(|(agent,)| agent).collect();
    agents::count_edits(change, &holders).await?;
    let was_held = !holders.is_empty();
    for agent in holders {
        change.record(assignment_event(false, role_id, &role.name, agent));
    }
    Ok(event(role, "role_deleted").widens(was_held).before(role))
}
