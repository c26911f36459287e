//! The signed envelope: a fixed header, any handovers, a signature, and a payload. docs/reference/snapshot-format.md has
//! the bytes.

use std::{fmt, str::FromStr};

use ed25519_dalek::{Signature, Signer as _, SigningKey, VerifyingKey};
use uuid::Uuid;

use crate::{
    Format, Handover, MAX_SNAPSHOT_BYTES, Payload, Position, Release, Timestamp, handover,
};

const MAGIC: [u8; 4] = *b"GRNT";

/// The most handovers in one message, which carries the latest. An edge token with an older key has
/// to be replaced.
const MAX_HANDOVERS: usize = u8::MAX as usize;

/// The size limit of a message: the largest payload, every handover, and room for the header and
/// signature.
pub const MAX_MESSAGE_BYTES: usize =
    MAX_SNAPSHOT_BYTES + MAX_HANDOVERS * size_of::<Handover>() + 1024;

/// The number of the oldest format, which every edge reads. [`Format`] has them all.
pub const FORMAT_VERSION: u16 = 1;

/// An Ed25519 public key, written as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PublicKey(pub [u8; 32]);

/// An edge's trust anchor: the tenant and public key whose messages it accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trust {
    pub tenant: Uuid,
    pub key: PublicKey,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The tenant's whole decision data.
    Full = 1,
    /// What changed after the base revision.
    Delta = 2,
    /// The position is still current.
    Heartbeat = 3,
}

/// A message's header fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub kind: Kind,
    pub signer: Trust,
    pub position: Position,
    /// The revision that a delta starts from; otherwise 0.
    pub base: u64,
    pub issued_at: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MessageError {
    #[error("this is not a Grantry snapshot")]
    NotASnapshot,
    #[error("the message is truncated")]
    Truncated,
    #[error("the message is larger than the limit of 256 MiB")]
    TooLarge,
    #[error("the message has format {0}, and this build reads formats 1 and 2; upgrade it")]
    UnknownFormat(u16),
    #[error("the message is of an unknown kind ({0})")]
    UnknownKind(u8),
    #[error("the message is for another tenant ({0})")]
    OtherTenant(Uuid),
    #[error("the message is signed by another key ({0})")]
    OtherKey(PublicKey),
    #[error("the signature does not match: the message is corrupt, truncated or forged")]
    BadSignature,
}

/// Signs one tenant's messages.
pub struct Signer {
    tenant: Uuid,
    key: SigningKey,
    handovers: Vec<Handover>,
}

impl Signer {
    pub fn new(tenant: Uuid, seed: &[u8; 32]) -> Self {
        let key = SigningKey::from_bytes(seed);
        Self {
            tenant,
            key,
            handovers: Vec::new(),
        }
    }

    /// Sets the handovers that lead to this key, oldest first. Every message will carry them.
    #[must_use]
    pub fn with_handovers(self, handovers: Vec<Handover>) -> Self {
        Self { handovers, ..self }
    }

    /// Retires this key. An edge that has seen a message from `next` accepts no more from this one.
    pub fn hand_over(&self, next: PublicKey) -> Handover {
        let signature = self.key.sign(&Handover::statement(self.tenant, next));
        Handover::new(self.public_key(), signature.to_bytes())
    }

    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.key.verifying_key().to_bytes())
    }

    pub fn trust(&self) -> Trust {
        Trust {
            tenant: self.tenant,
            key: self.public_key(),
        }
    }

    pub fn full(&self, position: Position, issued_at: Timestamp, payload: &Payload) -> Vec<u8> {
        self.sign(Kind::Full, 0, position, issued_at, payload)
    }

    /// Signs a delta. `payload` holds the current state of everything that changed after revision
    /// `base`.
    pub fn delta(
        &self,
        base: u64,
        position: Position,
        issued_at: Timestamp,
        payload: &Payload,
    ) -> Vec<u8> {
        self.sign(Kind::Delta, base, position, issued_at, payload)
    }

    pub fn heartbeat(&self, position: Position, issued_at: Timestamp) -> Vec<u8> {
        self.heartbeat_in(Format::V1, position, issued_at)
    }

    pub fn heartbeat_in(
        &self,
        format: Format,
        position: Position,
        issued_at: Timestamp,
    ) -> Vec<u8> {
        let nothing = Payload::new(format, Vec::new());
        self.sign(Kind::Heartbeat, 0, position, issued_at, &nothing)
    }

    /// Signs the head of the audit log's hash chain. For domain separation, the text does not start
    /// with a message's magic number.
    pub fn audit_head(&self, seq: i64, hash: &[u8], signed_at: Timestamp) -> [u8; 64] {
        let (tenant, hash, Timestamp(time)) = (self.tenant, hex::encode(hash), signed_at);
        let text = format!("grantry audit head v1 {tenant} {seq} {hash} {time}");
        self.key.sign(text.as_bytes()).to_bytes()
    }

    pub fn release(&self, release: &Release<'_>) -> [u8; 64] {
        self.key
            .sign(release.statement(self.tenant).as_bytes())
            .to_bytes()
    }

    fn sign(
        &self,
        kind: Kind,
        base: u64,
        position: Position,
        issued_at: Timestamp,
        payload: &Payload,
    ) -> Vec<u8> {
        let mut header = Header {
            kind,
            signer: self.trust(),
            position,
            base,
            issued_at,
        }
        .to_bytes(payload.format());
        let surplus = self.handovers.len().saturating_sub(MAX_HANDOVERS);
        let handovers = self.handovers.iter().skip(surplus);
        header.push(handovers.len() as u8);
        header.extend(handovers.flat_map(|handover| handover.0));
        let signature = self.key.sign(&signed_bytes(&header, payload.digest()));
        [&header, &signature.to_bytes()[..], payload.as_bytes()].concat()
    }
}

/// The bytes that a signature covers: the header and the payload's digest. BLAKE3 is far faster in
/// WebAssembly than Ed25519's own SHA-512, and the digest lets the core re-sign a cached payload
/// with a new timestamp without reading it.
fn signed_bytes(header: &[u8], digest: &blake3::Hash) -> Vec<u8> {
    [header, digest.as_bytes()].concat()
}

impl Format {
    /// Reads a message's format without verifying it.
    pub fn of_message(mut message: &[u8]) -> Result<Self, MessageError> {
        Self::read(&mut message)
    }

    fn read(input: &mut &[u8]) -> Result<Self, MessageError> {
        if take(input) != Ok(MAGIC) {
            return Err(MessageError::NotASnapshot);
        }
        let number = u16::from_le_bytes(take(input)?);
        Self::from_number(number).ok_or(MessageError::UnknownFormat(number))
    }
}

impl Header {
    /// Reads a message's header without verifying it.
    pub fn peek(mut message: &[u8]) -> Result<Self, MessageError> {
        Self::read(&mut message)
    }

    fn read(input: &mut &[u8]) -> Result<Self, MessageError> {
        Format::read(input)?;
        Ok(Self {
            kind: match take(input)? {
                [1] => Kind::Full,
                [2] => Kind::Delta,
                [3] => Kind::Heartbeat,
                [other] => return Err(MessageError::UnknownKind(other)),
            },
            signer: Trust {
                tenant: Uuid::from_bytes(take(input)?),
                key: PublicKey(take(input)?),
            },
            position: Position {
                epoch: u64::from_le_bytes(take(input)?),
                revision: u64::from_le_bytes(take(input)?),
            },
            base: u64::from_le_bytes(take(input)?),
            issued_at: Timestamp(u64::from_le_bytes(take(input)?)),
        })
    }

    fn to_bytes(self, format: Format) -> Vec<u8> {
        [
            &MAGIC[..],
            &format.number().to_le_bytes(),
            &[self.kind as u8],
            self.signer.tenant.as_bytes(),
            &self.signer.key.0,
            &self.position.epoch.to_le_bytes(),
            &self.position.revision.to_le_bytes(),
            &self.base.to_le_bytes(),
            &self.issued_at.0.to_le_bytes(),
        ]
        .concat()
    }
}

/// A message whose signature has been checked. Only [`Trust::verify`] makes one.
pub(crate) struct Verified<'a> {
    pub format: Format,
    pub header: Header,
    pub payload: &'a [u8],
}

impl Trust {
    pub(crate) fn verify<'a>(&self, message: &'a [u8]) -> Result<Verified<'a>, MessageError> {
        let mut payload = message;
        let header = Header::read(&mut payload)?;
        let [count] = take(&mut payload)?;
        let handovers = payload.split_off(..usize::from(count) * Handover::SIZE);
        let (handovers, _) = handovers.ok_or(MessageError::Truncated)?.as_chunks();
        let (envelope, _) = message.split_at(message.len() - payload.len());
        let signature = take(&mut payload)?;
        if payload.len() > MAX_SNAPSHOT_BYTES {
            return Err(MessageError::TooLarge);
        }
        if header.signer.tenant != self.tenant {
            return Err(MessageError::OtherTenant(header.signer.tenant));
        }
        let key = header.signer.key;
        if key != self.key && !handover::verify_chain(handovers, self.tenant, self.key, key) {
            return Err(MessageError::OtherKey(key));
        }
        if !key.has_signed(&signed_bytes(envelope, &blake3::hash(payload)), &signature) {
            return Err(MessageError::BadSignature);
        }
        let format = Format::of_message(message)?;
        Ok(Verified {
            format,
            header,
            payload,
        })
    }
}

fn take<const N: usize>(input: &mut &[u8]) -> Result<[u8; N], MessageError> {
    let (bytes, rest) = input.split_first_chunk().ok_or(MessageError::Truncated)?;
    *input = rest;
    Ok(*bytes)
}

impl PublicKey {
    pub(crate) fn has_signed(&self, bytes: &[u8], signature: &[u8; 64]) -> bool {
        let signature = Signature::from_bytes(signature);
        let key = VerifyingKey::from_bytes(&self.0);
        key.is_ok_and(|key| key.verify_strict(bytes, &signature).is_ok())
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({self})")
    }
}

impl FromStr for PublicKey {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self)
    }
}
