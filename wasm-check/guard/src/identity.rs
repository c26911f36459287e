//! Identifies the calling agent.

use grantry_engine::{AgentView, KeyHash, Snapshot, Timestamp};

use crate::{
    Config, Identity,
    head::{Fields, UniqueHeader},
    refusal::Rejection,
};

/// The caller's credential. It is looked up again for each decision, so that a revocation also
/// stops a request whose body was still arriving.
#[derive(Clone, Debug)]
pub(crate) enum Caller {
    Key(KeyHash),
    /// An agent id or name asserted by the host, or by a trusted proxy in front of it.
    Named(String),
}

impl Caller {
    /// Takes the credential from the request, and marks the headers that carried it for removal.
    pub fn read(
        config: &Config,
        subject: Option<&str>,
        fields: &mut Fields<'_>,
    ) -> Result<Self, Rejection> {
        let name = match config.identity {
            Identity::Key => return read_key(fields),
            Identity::Header => {
                let (header, value) = fields.agent_id.required()?;
                fields.remove.push(header.to_owned());
                // Some runtimes join a repeated header with commas, which no name holds.
                str::from_utf8(value).ok().filter(|v| !v.contains(','))
            }
            Identity::Jwt => {
                let (header, _) = fields.authorization.required()?;
                fields.remove.push(header.to_owned());
                subject
            }
            Identity::Mtls => subject
                .ok_or(Rejection::NoCredential)?
                .strip_prefix(&config.mtls_prefix),
        };
        let name = name.filter(|name| !name.is_empty());
        Ok(Self::Named(
            name.ok_or(Rejection::BadCredential)?.to_owned(),
        ))
    }

    /// Looks up the agent. An unknown key is an authentication error; an unknown name returns
    /// `None`, for the engine to deny.
    pub fn find<'a>(
        &self,
        snapshot: &'a Snapshot,
        now: Timestamp,
    ) -> Result<Option<AgentView<'a>>, Rejection> {
        match self {
            Self::Key(key) => {
                (snapshot.key_owner(key, now).map(Some)).ok_or(Rejection::BadCredential)
            }
            Self::Named(name) => Ok(snapshot.agent(name)),
        }
    }
}

fn read_key(fields: &mut Fields<'_>) -> Result<Caller, Rejection> {
    let bearer = fields.authorization.required().and_then(|(name, value)| {
        let token = bearer_token(value).ok_or(Rejection::NoCredential)?;
        Ok((name, token))
    });
    let (key_header, key) = match fields.agent_key {
        UniqueHeader::Absent => bearer.clone()?,
        header => header.required()?,
    };
    fields.remove.push(key_header.to_owned());
    // Any other bearer token is meant for the upstream, and is forwarded.
    if let Ok((name, token)) = bearer
        && token == key
        && name != key_header
    {
        fields.remove.push(name.to_owned());
    }
    Ok(Caller::Key(KeyHash::of(key)))
}

fn bearer_token(authorization: &[u8]) -> Option<&[u8]> {
    let (scheme, token) = authorization.split_at_checked("bearer ".len())?;
    (scheme.eq_ignore_ascii_case(b"bearer ")).then_some(token.trim_ascii())
}

impl<'a> UniqueHeader<'a> {
    /// The name and value of a header that carries a credential.
    fn required(self) -> Result<(&'a str, &'a [u8]), Rejection> {
        match self {
            Self::Once { name, value } => Ok((name, value)),
            Self::Absent => Err(Rejection::NoCredential),
            Self::Repeated => Err(Rejection::BadCredential),
        }
    }
}
