//! The content of a full snapshot or a delta. Both have one layout: a full snapshot is a delta from
//! nothing. docs/reference/snapshot-format.md has the bytes.

mod build;
mod condition;
mod read;
mod rules;
mod sections;
mod wire;

pub use build::PayloadBuilder;
pub(crate) use read::{AgentRecord, Content, RoleRecord};
pub(crate) use rules::Holder;

use crate::Format;

/// The largest payload that the core builds or an edge reads.
pub const MAX_SNAPSHOT_BYTES: usize = 256 << 20;

/// The most roles, grants or keys that one agent can have in a payload.
const MAX_PER_AGENT: usize = u16::MAX as usize;

/// Encoded content with its digest, ready to be signed any number of times.
#[derive(Clone, Debug)]
pub struct Payload {
    format: Format,
    bytes: Vec<u8>,
    digest: blake3::Hash,
}

impl Payload {
    pub(crate) fn new(format: Format, bytes: Vec<u8>) -> Self {
        let digest = blake3::hash(&bytes);
        Self {
            format,
            bytes,
            digest,
        }
    }

    pub fn format(&self) -> Format {
        self.format
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn digest(&self) -> &blake3::Hash {
        &self.digest
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a snapshot holds at most 256 MiB, and 65,535 roles, grants or keys for one agent")]
pub struct TooLarge;

/// A correctly signed payload that cannot be used, which is a fault of whoever signed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PayloadError {
    #[error("the payload is malformed")]
    Malformed,
    #[error("{}{}", if *.0 == UNKNOWN_SECTION { "" } else { CONTRADICTION }, .0)]
    Inconsistent(&'static str),
}

const CONTRADICTION: &str = "the payload contradicts itself or the snapshot it changes: ";
const UNKNOWN_SECTION: &str =
    "the payload has a required section that this build cannot read; upgrade it";

/// A pattern's number and an effect in one word, so that a sorted list of them can be searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PlainRule(pub u32);

impl PlainRule {
    pub fn new(pattern: u32, denies: bool) -> Self {
        Self(pattern << 1 | u32::from(denies))
    }

    pub fn pattern(self) -> u32 {
        self.0 >> 1
    }

    pub fn denies(self) -> bool {
        self.0 & 1 == 1
    }
}
