//! Access control lists (ACLs), shared by every kind of resource.
//!
//! [`authorize`] checks access to one resource, and [`VisibilityFilter`] restricts a query to the
//! resources that the caller may read. Handlers have no other way to do either.

mod allowed_assets;
mod entries;
mod kind;
mod ownership;
mod permissions;
mod principal;
mod resource;
mod sharing;
mod visibility;

use grantry_api::acl::{
    ADD_ENTRY, CHANGE_SHARING, CHECK_ACTION, LIST_ENTRIES, REMOVE_ENTRY, SEARCH_PRINCIPALS,
    SHOW_SHARING,
};

pub use self::allowed_assets::AllowedAssets;
pub use self::entries::{Edit, delete_principal_entries, delete_resource_entries};
pub use self::ownership::{Ownership, transfer};
pub use self::permissions::get_entry;
pub use self::principal::{find_individual, find_principal, tenant_principal};
pub use self::resource::{Resource, authorize, find, find_all};
pub use self::sharing::{PathKinds, read_sharing};
pub use self::visibility::VisibilityFilter;
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(ADD_ENTRY, permissions::add_entry)
        .route(LIST_ENTRIES, permissions::list_entries)
        .route(REMOVE_ENTRY, permissions::remove_entry)
        .route(CHECK_ACTION, permissions::check_action)
        .route(SHOW_SHARING, sharing::show_sharing)
        .route(CHANGE_SHARING, sharing::change_sharing)
        .route(SEARCH_PRINCIPALS, principal::search_principals)
}
