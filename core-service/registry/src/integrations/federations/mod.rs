//! Federations: other registries from which servers and agents are imported.

mod model;
mod read;
mod source;
mod sync;
mod token;
mod write;

use grantry_api::federations::{
    CREATE_FEDERATION, DELETE_FEDERATION, LIST_FEDERATIONS, SHOW_FEDERATION, SYNC_FEDERATION,
    UPDATE_FEDERATION,
};

pub use self::model::read_federation;
use crate::outbound::Outbound;
use crate::wire::Routes;

pub fn routes(outbound: Outbound) -> Routes {
    Routes::new()
        .route(CREATE_FEDERATION, write::create_federation)
        .route(LIST_FEDERATIONS, read::list_federations)
        .route(SHOW_FEDERATION, read::show_federation)
        .route(UPDATE_FEDERATION, write::update_federation)
        .route(DELETE_FEDERATION, write::delete_federation)
        .route(SYNC_FEDERATION, sync::sync_federation)
        .extension(outbound)
}
