//! The rules of agents and roles. `grants` and a role's two lists are narrower views of them.

mod compile;
mod edit;
mod model;
mod review;
mod routes;
mod schemas;
mod store;
mod tool_access;
mod write;

pub use self::compile::{Conditions, RuleRow, to_row};
pub use self::edit::{Edit, Terms, edits_between};
pub use self::model::{Holder, Key, Stored, by_holder, find, of_agents, of_roles, on_pattern};
pub use self::review::Review;
pub use self::routes::routes;
pub use self::store::{delete_all, store, store_for_role};
pub use self::tool_access::ToolAccess;
pub use self::write::{create, ensure_agent_limit, remove, save, upsert};
