use std::{fmt, str::FromStr};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use uuid::Uuid;

use crate::{PublicKey, Trust};

const PREFIX: &str = "get_";

/// An edge's credential: a secret to fetch snapshots with, and the tenant and public key to trust.
#[derive(Clone, PartialEq, Eq)]
pub struct EdgeToken {
    pub tenant: Uuid,
    pub key: PublicKey,
    pub secret: [u8; 32],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the edge token is malformed or truncated: a valid one starts with 'get_' and comes from POST /edges/tokens"
)]
pub struct BadEdgeToken;

impl EdgeToken {
    /// The token as text, secret included.
    pub fn encode(&self) -> String {
        let bytes = [self.tenant.as_bytes(), &self.key.0[..], &self.secret[..]].concat();
        format!("{PREFIX}{}", URL_SAFE_NO_PAD.encode(bytes))
    }

    pub fn trust(&self) -> Trust {
        Trust {
            tenant: self.tenant,
            key: self.key,
        }
    }
}

impl FromStr for EdgeToken {
    type Err = BadEdgeToken;

    fn from_str(text: &str) -> Result<Self, BadEdgeToken> {
        let encoded = text.strip_prefix(PREFIX).ok_or(BadEdgeToken)?;
        let bytes = URL_SAFE_NO_PAD.decode(encoded).map_err(|_| BadEdgeToken)?;
        let (tenant, rest) = bytes.split_first_chunk().ok_or(BadEdgeToken)?;
        let (key, secret) = rest.split_first_chunk().ok_or(BadEdgeToken)?;
        Ok(Self {
            tenant: Uuid::from_bytes(*tenant),
            key: PublicKey(*key),
            secret: secret.try_into().map_err(|_| BadEdgeToken)?,
        })
    }
}

impl fmt::Debug for EdgeToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EdgeToken")
            .field("tenant", &self.tenant)
            .field("key", &self.key)
            .finish_non_exhaustive()
    }
}
