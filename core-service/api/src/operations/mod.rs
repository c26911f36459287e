//! Each feature's operations, with their requests and replies.

pub mod acl;
pub mod agent_keys;
pub mod agents;
pub mod approvals;
pub mod assets;
pub mod audit;
pub mod auth;
pub mod checks;
pub mod decisions;
pub mod edges;
pub mod federations;
pub mod grants;
pub mod groups;
pub mod held_calls;
pub mod monitoring;
pub mod policy_files;
pub mod roles;
pub mod rules;
pub mod servers;
pub mod service_principals;
pub mod teams;
pub mod tenant;
pub mod users;
pub mod virtual_keys;
