//! Who is calling.

use grantry_engine::{AgentView, KeyHash, Snapshot, Timestamp};

use crate::{
    head::{Fields, Single},
    refusal::Fault,
};

/// What a request proved about its sender. It is looked up anew for each decision, so that a
/// revocation also stops a request whose body was still arriving.
#[derive(Clone, Debug)]
pub(crate) enum Caller {
    Key(KeyHash),
}

impl Caller {
    /// Takes the credential from the headers, and marks those that carried it for removal.
    pub fn read(fields: &mut Fields<'_>) -> Result<Self, Fault> {
        let bearer = match fields.authorization {
            Single::Once { name, value } => bearer_token(value).map(|token| (name, token)),
            Single::Absent | Single::Repeated => None,
        };
        let (carrier, key) = match fields.agent_key {
            Single::Once { name, value } => (name, value),
            Single::Absent => bearer.ok_or(Fault::NoCredential)?,
            Single::Repeated => return Err(Fault::BadCredential),
        };
        fields.remove.push(carrier.to_owned());
        // Any other bearer token is the upstream's own.
        if let Some((name, _)) = bearer.filter(|&(name, token)| token == key && name != carrier) {
            fields.remove.push(name.to_owned());
        }
        Ok(Self::Key(KeyHash::of(key)))
    }

    pub fn find<'a>(
        &self,
        snapshot: &'a Snapshot,
        now: Timestamp,
    ) -> Result<Option<AgentView<'a>>, Fault> {
        match self {
            Self::Key(key) => (snapshot.key_owner(key, now).map(Some)).ok_or(Fault::BadCredential),
        }
    }
}

fn bearer_token(authorization: &[u8]) -> Option<&[u8]> {
    let (scheme, token) = authorization.split_at_checked("bearer ".len())?;
    (scheme.eq_ignore_ascii_case(b"bearer ")).then_some(token.trim_ascii())
}
