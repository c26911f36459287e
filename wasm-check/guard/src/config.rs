use grantry_engine::{BadEdgeToken, EdgeConfig, EdgeToken, NameError, ServerName};
use serde::{Deserialize, Serialize};

use crate::{ByteSize, Staleness};

/// An edge's settings, the same on every host. docs/edges.md describes each.
///
/// An unknown field is an error: a misspelt `server` must not quietly check other names.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub edge_token: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server: Option<String>,
    pub scopes: Vec<String>,
    pub max_staleness: Staleness,
    pub deny_status: u16,
    pub max_body: ByteSize,
}

#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error("edge_token: {0}")]
    Token(#[from] BadEdgeToken),
    #[error("server: {0}")]
    Server(#[from] NameError),
    #[error("deny_status: {0} is neither 200 nor 403")]
    DenyStatus(u16),
}

impl Default for Config {
    fn default() -> Self {
        Self {
            edge_token: String::new(),
            server: None,
            scopes: Vec::new(),
            max_staleness: Staleness::default(),
            deny_status: 200,
            max_body: ByteSize::default(),
        }
    }
}

impl Config {
    /// The engine's share of the settings.
    pub fn edge(&self) -> Result<EdgeConfig, ConfigError> {
        Ok(EdgeConfig {
            trust: self.edge_token.parse::<EdgeToken>()?.trust(),
            labels: self.scopes.clone(),
            max_staleness: self.max_staleness.0,
        })
    }

    /// Checks all but the token, which [`Self::edge`] reads.
    pub fn check(&self) -> Result<(), ConfigError> {
        self.server.as_deref().map(ServerName::parse).transpose()?;
        match self.deny_status {
            200 | 403 => Ok(()),
            other => Err(ConfigError::DenyStatus(other)),
        }
    }
}
