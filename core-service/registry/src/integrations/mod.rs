//! External systems: federations, LiteLLM, single sign-on, audit export, mail and webhooks.

pub mod audit_export;
pub mod federations;
pub mod litellm;
pub mod mail;
pub mod sso;
pub mod webhooks;
