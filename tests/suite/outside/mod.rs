//! The core with the services that it calls.

mod export;
mod federations;
mod litellm;
pub mod scripted;
mod servers;
mod sso;
