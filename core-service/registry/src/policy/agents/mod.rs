//! Agents: the identities that are granted access to tools.

mod create;
mod delete;
mod model;
mod read;
mod reference;
mod update;

use grantry_api::agents::{
    CREATE_AGENT, DELETE_AGENT, LIST_AGENTS, SHOW_AGENT, SUMMARISE_AGENTS, UPDATE_AGENT,
};

pub use self::create::Registration;
pub use self::delete::delete;
pub use self::model::{increment_versions, read_record, read_records, with_grants};
pub use self::reference::AgentRef;
pub use self::update::{store_patch, would_change};
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_AGENT, create::create_agent)
        .route(LIST_AGENTS, read::list_agents)
        .route(SUMMARISE_AGENTS, read::summarise_agents)
        .route(SHOW_AGENT, read::show_agent)
        .route(UPDATE_AGENT, update::update_agent)
        .route(DELETE_AGENT, delete::delete_agent)
}
