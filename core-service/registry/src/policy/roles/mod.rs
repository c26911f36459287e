//! Roles: named sets of rules, which inherit and are assigned to agents.

mod assign;
mod delete;
mod inheritance;
mod model;
mod patch;
mod read;
mod reference;
mod save;
mod write;

use grantry_api::roles::{
    ASSIGN_ROLE, CREATE_ROLE, DELETE_ROLE, LIST_ROLE_AGENTS, LIST_ROLES, ROLE_STATS, SHOW_ROLE,
    UNASSIGN_ROLE, UPDATE_ROLE,
};

pub use self::assign::{
    UnassignedRole, assigned_to, assignment_event, check_limit, set_assignment, store_assignments,
    unassign_all,
};
pub use self::delete::delete;
pub use self::model::{RoleState, select};
pub use self::patch::{RoleView, edited_rules, edited_scopes};
pub use self::reference::RoleRef;
pub use self::save::{create, edit};
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_ROLE, write::create_role)
        .route(LIST_ROLES, read::list_roles)
        .route(ROLE_STATS, read::role_stats)
        .route(SHOW_ROLE, read::show_role)
        .route(UPDATE_ROLE, write::update_role)
        .route(DELETE_ROLE, delete::delete_role)
        .route(ASSIGN_ROLE, assign::assign_role)
        .route(UNASSIGN_ROLE, assign::unassign_role)
        .route(LIST_ROLE_AGENTS, read::list_role_agents)
}
