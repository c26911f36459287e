//! The core with the services that it calls.

mod export;
mod federations;
mod litellm;
mod scripted;
mod servers;
mod sso;
