//! The errors that callers tell apart: a refused commit, and a bad setting.

use std::fmt::Display;

/// Why a change was not committed.
#[derive(Debug, thiserror::Error)]
pub enum CommitError {
    #[error(transparent)]
    Database(#[from] sqlx::Error),
    #[error("it could widen what the agent {0:?} may do, which needs approval")]
    WidensAgent(String),
    #[error("it could widen what a role allows, which needs approval")]
    WidensRole,
    /// The kind and the name of each agent and role that lost access after a bulk write began.
    #[error("it could undo a later restriction")]
    UndoesRestriction(Vec<(String, String)>),
    #[error("its credential was revoked while it ran")]
    CredentialRevoked,
    #[error("a dry run cannot commit")]
    DryRun,
}

/// A start-up error about one setting. It can be the cause of an [`anyhow::Error`] or a context
/// added to one: `downcast_ref` finds either.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct SettingError {
    /// The setting's environment variable, such as `DATABASE_URL`.
    pub name: &'static str,
    message: String,
}

impl SettingError {
    /// An error whose message is `message`, which should mention the setting.
    pub fn new(name: &'static str, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { name, message }
    }

    /// An error whose message is the setting's name and then `rule`, such as "must be a UUID".
    pub fn invalid(name: &'static str, rule: impl Display) -> Self {
        Self::new(name, format!("{name} {rule}"))
    }
}
