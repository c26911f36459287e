//! The admin lock: a server that an admin has disabled can be enabled only by such an admin.

use grantry_api::quoted;
use grantry_api::servers::{AdminLevel, McpServer};
use uuid::Uuid;

use crate::access::gate::{Caller, Privilege};
use crate::wire::{ApiError, ApiResult};

/// The caller's admin level for a server that belongs to `team`. `None` if it is not an admin.
pub fn level_of(caller: &Caller, team: Option<Uuid>) -> Option<AdminLevel> {
    let bypass = caller.authority().privilege_extent(&[Privilege::Bypass]);
    match bypass.platform {
        true => Some(AdminLevel::Admin),
        false => bypass.covers(team).then_some(AdminLevel::TeamAdmin),
    }
}

/// The lock in effect. `locked_by` is ignored on an enabled server, since an older core that
/// shares the database enables servers without clearing it.
pub(super) fn current(server: &McpServer) -> Option<AdminLevel> {
    server.locked_by.filter(|_| !server.enabled)
}

/// Rejects a caller who ranks below the admin who disabled the server. `action` completes the
/// message "only such an admin can ...".
pub(super) fn ensure_unlocked(server: &McpServer, caller: &Caller, action: &str) -> ApiResult<()> {
    if level_of(caller, server.team_id) >= current(server) {
        return Ok(());
    }
    let admin = match current(server) {
        Some(AdminLevel::TeamAdmin) => "an admin of its team",
        _ => "an admin of the tenant",
    };
    Err(ApiError::Forbidden(format!(
        "The server {} was disabled by {admin}, so only such an admin can {action}.",
        quoted(&server.name)
    )))
}
