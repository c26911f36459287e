use std::borrow::Cow;
use std::str::FromStr;

use grantry_engine::{
    BadEdgeToken, CallReason, EdgeConfig, EdgeToken, NameError, Reason, ServerName,
};
use serde::de::value::{Error as ChoiceError, StrDeserializer};
use serde::{Deserialize, Serialize};

use crate::{ByteSize, Outcome, Staleness, public};

/// An edge's settings, the same on every host. docs/reference/edges.md describes each.
///
/// An unknown field is an error: a misspelt `server` must not quietly check other names.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub edge_token: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server: Option<String>,
    pub protocol: Protocol,
    pub identity: Identity,
    /// The JWT claim that names the agent. The host verifies the token and passes the claim's value
    /// to the guard.
    pub jwt_claim: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub mtls_prefix: String,
    pub scopes: Vec<String>,
    pub mode: Mode,
    pub max_staleness: Staleness,
    #[serde(deserialize_with = "crate::settings::http_status")]
    pub deny_status: u16,
    pub max_body: ByteSize,
    pub public_paths: Vec<String>,
    pub allow_methods: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    Mcp,
    Execute,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Identity {
    Key,
    Jwt,
    Mtls,
    Header,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Enforce,
    Monitor,
}

macro_rules! parsed_in_any_case {
    ($($choice:ty),*) => {$(
        impl FromStr for $choice {
            type Err = ChoiceError;

            fn from_str(text: &str) -> Result<Self, ChoiceError> {
                Self::deserialize(StrDeserializer::new(&text.to_ascii_lowercase()))
            }
        }
    )*};
}

parsed_in_any_case!(Protocol, Identity, Mode);

#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error("edge_token: {0}")]
    Token(#[from] BadEdgeToken),
    #[error("server: {0}")]
    Server(#[from] NameError),
    #[error("deny_status: {0} is neither 200 nor 403")]
    DenyStatus(u16),
    #[error("public_paths: {0:?} must start with / and contain no query, escape or dot segment")]
    PublicPath(String),
    #[error(
        "mtls_prefix: the mtls identity needs one that ends in / or :, such as spiffe://example.org/agent/"
    )]
    MtlsPrefix,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            edge_token: String::new(),
            server: None,
            protocol: Protocol::Mcp,
            identity: Identity::Key,
            jwt_claim: "sub".to_owned(),
            mtls_prefix: String::new(),
            scopes: Vec::new(),
            mode: Mode::Enforce,
            max_staleness: Staleness::default(),
            deny_status: 200,
            max_body: ByteSize::default(),
            public_paths: vec!["/.well-known/".to_owned()],
            allow_methods: Vec::new(),
        }
    }
}

impl Config {
    /// The settings that the engine needs.
    pub fn edge(&self) -> Result<EdgeConfig, ConfigError> {
        Ok(EdgeConfig {
            trust: self.edge_token.parse::<EdgeToken>()?.trust(),
            labels: self.scopes.clone(),
            max_staleness: self.max_staleness.0,
        })
    }

    /// Validates every setting except the token, which [`Self::edge`] parses.
    pub fn check(&self) -> Result<(), ConfigError> {
        self.server.as_deref().map(ServerName::parse).transpose()?;
        let is_invalid = |path: &&String| public::normalised(path).as_ref() != Some(path);
        if let Some(path) = self.public_paths.iter().find(is_invalid) {
            return Err(ConfigError::PublicPath(path.clone()));
        }
        // Without a separator, `.../agent` would also match `.../agent-admins`.
        if self.identity == Identity::Mtls && !self.mtls_prefix.ends_with(['/', ':']) {
            return Err(ConfigError::MtlsPrefix);
        }
        match self.deny_status {
            200 | 403 => Ok(()),
            other => Err(ConfigError::DenyStatus(other)),
        }
    }

    /// A tool's name with the server prefix, as grants spell it. An empty name stays empty, or
    /// `server.*` would match it.
    pub(crate) fn qualified<'a>(&self, name: &'a str) -> Cow<'a, str> {
        match &self.server {
            Some(server) if !name.is_empty() => Cow::Owned([server, ".", name].concat()),
            _ => Cow::Borrowed(name),
        }
    }

    /// What this edge does about a decision.
    pub(crate) fn outcome(&self, reason: CallReason) -> Outcome {
        match (reason, self.mode) {
            _ if reason.allows() => Outcome::Allow,
            (
                CallReason::Plain(Reason::NoGrant | Reason::TrustTooLow)
                | CallReason::ConditionNotMet,
                Mode::Monitor,
            ) => Outcome::Monitor,
            _ => Outcome::Deny,
        }
    }
}
