//! What agents may call: agents, rules, roles and servers, and checks against them.

pub mod agent_keys;
pub mod agents;
pub mod catalogue;
pub mod check;
pub mod grants;
pub mod roles;
pub mod rules;
pub mod servers;
pub mod settings;
pub mod snapshot;
