//! Roles: named sets of allowed and denied patterns, which inherit and are assigned to agents.

mod assign;
mod create;
mod delete;
mod inheritance;
mod list;
mod model;
mod reference;
mod save;
mod stats;
mod update;

use grantry_api::roles::{
    ASSIGN_ROLE, CREATE_ROLE, DELETE_ROLE, LIST_ROLE_AGENTS, LIST_ROLES, ROLE_STATS, SHOW_ROLE,
    UNASSIGN_ROLE, UPDATE_ROLE,
};

pub use self::assign::{
    HeldRole, assignment_event, check_limit, held_by, set_assignment, store_assignments,
    unassign_all,
};
pub use self::delete::delete;
pub use self::model::select;
pub use self::reference::RoleRef;
pub use self::save::{create, edit, edited_lists};
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_ROLE, create::create_role)
        .route(LIST_ROLES, list::list_roles)
        .route(ROLE_STATS, stats::role_stats)
        .route(SHOW_ROLE, list::show_role)
        .route(UPDATE_ROLE, update::update_role)
        .route(DELETE_ROLE, delete::delete_role)
        .route(ASSIGN_ROLE, assign::assign_role)
        .route(UNASSIGN_ROLE, assign::unassign_role)
        .route(LIST_ROLE_AGENTS, list::list_role_agents)
}
