//! Users, teams, groups and service principals.

mod directory_entry;
mod entitlement;
mod groups;
mod members;
mod principals;
mod role;
mod teams;
mod users;

use grantry_api::groups::{
    ADD_GROUP_MEMBER, CREATE_GROUP, DELETE_GROUP, LIST_GROUPS, REMOVE_GROUP_MEMBER, SHOW_GROUP,
    UPDATE_GROUP,
};
use grantry_api::service_principals::{
    CREATE_PRINCIPAL, DELETE_PRINCIPAL, LIST_PRINCIPALS, ROTATE_PRINCIPAL_KEY, SHOW_PRINCIPAL,
    UPDATE_PRINCIPAL,
};
use grantry_api::teams::{
    ADD_MEMBER, CREATE_TEAM, DELETE_TEAM, LIST_MEMBERS, LIST_TEAMS, REMOVE_MEMBER, SHOW_TEAM,
    UPDATE_MEMBER, UPDATE_TEAM,
};
use grantry_api::users::{CREATE_USER, DELETE_USER, LIST_USERS, SHOW_USER, UPDATE_USER};

pub use self::directory_entry::DirectoryEntry;
pub use self::entitlement::{Entitlement, provision_user};
pub use self::members::get_member;
pub use self::principals::record_key_use;
pub use self::users::{make_admin, set_password};
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_USER, users::create_user)
        .route(LIST_USERS, users::list_users)
        .route(SHOW_USER, users::show_user)
        .route(UPDATE_USER, users::update_user)
        .route(DELETE_USER, users::delete_user)
        .route(CREATE_TEAM, teams::create_team)
        .route(LIST_TEAMS, teams::list_teams)
        .route(SHOW_TEAM, teams::show_team)
        .route(UPDATE_TEAM, teams::update_team)
        .route(DELETE_TEAM, teams::delete_team)
        .route(ADD_MEMBER, members::add_member)
        .route(LIST_MEMBERS, members::list_members)
        .route(UPDATE_MEMBER, members::update_member)
        .route(REMOVE_MEMBER, members::remove_member)
        .route(CREATE_GROUP, groups::create_group)
        .route(LIST_GROUPS, groups::list_groups)
        .route(SHOW_GROUP, groups::show_group)
        .route(UPDATE_GROUP, groups::update_group)
        .route(DELETE_GROUP, groups::delete_group)
        .route(ADD_GROUP_MEMBER, groups::add_group_member)
        .route(REMOVE_GROUP_MEMBER, groups::remove_group_member)
        .route(CREATE_PRINCIPAL, principals::create_principal)
        .route(LIST_PRINCIPALS, principals::list_principals)
        .route(SHOW_PRINCIPAL, principals::show_principal)
        .route(UPDATE_PRINCIPAL, principals::update_principal)
        .route(DELETE_PRINCIPAL, principals::delete_principal)
        .route(ROTATE_PRINCIPAL_KEY, principals::rotate_principal_key)
}
