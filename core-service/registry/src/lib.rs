//! The core service: keeps agents and grants in Postgres, audits every change, and publishes
//! signed snapshots to edges.

mod access;
mod acl;
mod agent_keys;
mod agents;
mod approvals;
mod assets;
mod audit;
mod auth;
mod cache;
mod catalogue;
mod check;
mod data_dir;
mod decisions;
mod edge_tokens;
mod fleet;
mod grants;
mod health;
mod mail;
mod metrics;
mod openapi;
mod people;
mod private_postgres;
mod publish;
mod request_log;
mod roles;
mod router;
mod secrets;
mod service;
mod store;
mod tenant;
mod tenants;
mod text_file;
mod wire;

pub use access::SharedSecrets;
pub use data_dir::{admin_token_path, default_data_dir};
pub use decisions::Retention;
pub use mail::Mailer;
pub use private_postgres::PrivatePostgres;
pub use service::{Config, Service};
pub use tenants::TenantAdmin;
