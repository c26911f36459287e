//! Keeps role inheritance acyclic and bounded in depth. Every change holds the tenant's lock, so
//! two concurrent edits cannot each pass this check and together make a cycle.

use grantry_api::quoted;
use grantry_engine::MAX_CHAIN_DEPTH;
use grantry_store::Change;
use uuid::Uuid;

use super::reference::RoleRef;
use crate::wire::{ApiError, ApiResult};

/// Resolves `parent` to its id, if `role` may inherit from it.
pub async fn resolve_parent(change: &mut Change, role: Uuid, parent: &RoleRef) -> ApiResult<Uuid> {
    let refuse = |rule: String| ApiError::invalid("inherits_from", rule);
    let shown = quoted(&parent.0);
    let found = parent.find(change).await?;
    let parent = found.ok_or_else(|| refuse(format!("no role has the id or name {shown}")))?;
    // Inactive roles count, since they can be reactivated.
    let statement = change.sql(
        "with recursive above as (
             select id, parent_id from roles where tenant_id = $1 and id = $2
             union
             select r.id, r.parent_id from roles r join above on r.id = above.parent_id
             where r.tenant_id = $1
         ), below as (
             select $3 as id, 1::bigint as depth
             union all
             select r.id, depth + 1 from roles r join below on r.parent_id = below.id
             where r.tenant_id = $1 and r.deleted_at is null and depth <= $4
         )
         select bool_or(id = $3), count(*) + (select max(depth) from below) from above",
    );
    let limit = MAX_CHAIN_DEPTH as i64;
    let statement = statement.bind(parent).bind(role).bind(limit);
    match statement.one::<(bool, i64)>().await? {
        (true, _) => Err(refuse(format!(
            "{shown} is this role or inherits from it, so this would make a cycle"
        ))),
        (false, depth) if depth > limit => Err(refuse(format!(
            "this would make a chain of {depth} roles, and the limit is {limit}"
        ))),
        _ => Ok(parent),
    }
}
