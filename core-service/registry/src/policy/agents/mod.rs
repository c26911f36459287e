//! Agents: the identities that are granted access to tools.

mod create;
mod delete;
mod list;
mod model;
mod reference;
mod registration;
mod show;
mod summary;
mod update;

use grantry_api::agents::{
    CREATE_AGENT, DELETE_AGENT, LIST_AGENTS, SHOW_AGENT, SUMMARISE_AGENTS, UPDATE_AGENT,
};

pub use self::delete::delete;
pub use self::model::{count_edits, read_record, read_records, with_grants};
pub use self::reference::AgentRef;
pub use self::registration::Registration;
pub use self::update::{store_patch, would_change};
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_AGENT, create::create_agent)
        .route(LIST_AGENTS, list::list_agents)
        .route(SUMMARISE_AGENTS, summary::summarise_agents)
        .route(SHOW_AGENT, show::show_agent)
        .route(UPDATE_AGENT, update::update_agent)
        .route(DELETE_AGENT, delete::delete_agent)
}
