//! One tenant's decision data, laid out so that a decision allocates nothing and touches few cache
//! lines, and a delta's cost is proportional to its size.

mod agent_view;
mod agents;
mod apply;
mod decide;
mod decide_call;
mod patterns;
mod roles;
mod rule_set;
mod slots;
mod wildcards;

use std::hash::{BuildHasher, Hasher};

pub use agent_view::AgentView;
use foldhash::fast::FixedState;
use hashbrown::HashSet;
use uuid::Uuid;

use self::{agents::Agents, patterns::Patterns, roles::Roles, rule_set::RuleSet, slots::Slots};
use crate::{Format, KeyHash, Payload, PayloadError, Timestamp, payload::Content};

/// A tenant at one revision, as seen by an edge with given labels.
#[derive(Default)]
pub struct Snapshot {
    revision: u64,
    halted: bool,
    disabled_servers: HashSet<Box<str>, FixedState>,
    patterns: Patterns,
    roles: Roles,
    agents: Agents,
    /// The agents' rules that are not plain.
    rule_sets: Slots<RuleSet>,
}

/// How much a snapshot holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub agents: usize,
    pub keys: usize,
    pub roles: usize,
    /// Distinct tool names and wildcard patterns.
    pub patterns: usize,
}

impl Snapshot {
    /// A snapshot from a payload that needs no signature, because the caller built it.
    pub fn from_payload(
        payload: &Payload,
        revision: u64,
        labels: &[String],
    ) -> Result<Self, PayloadError> {
        Self::read(payload.format(), payload.as_bytes(), revision, labels)
    }

    pub(crate) fn read(
        format: Format,
        payload: &[u8],
        revision: u64,
        labels: &[String],
    ) -> Result<Self, PayloadError> {
        let content = Content::read(format, payload)?;
        let mut snapshot = Self {
            agents: Agents::with_capacity(content.agent_count, payload.len()),
            ..Self::default()
        };
        snapshot.apply(content, revision, labels)?;
        Ok(snapshot)
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn halted(&self) -> bool {
        self.halted
    }

    /// The oldest format that holds this snapshot's rules without narrowing any.
    pub fn oldest_lossless_format(&self) -> Format {
        match self.rule_sets.is_empty() && !self.roles.any_has_rule_set() {
            true => Format::V1,
            false => Format::V2,
        }
    }

    pub fn counts(&self) -> Counts {
        Counts {
            agents: self.agents.len(),
            keys: self.agents.key_count(),
            roles: self.roles.len(),
            patterns: self.patterns.len(),
        }
    }

    #[inline]
    pub fn agent(&self, id_or_name: &str) -> Option<AgentView<'_>> {
        self.agents.by_name(id_or_name.as_bytes()).or_else(|| {
            let id = Uuid::try_parse(id_or_name).ok()?;
            self.agents.by_id(id.as_bytes())
        })
    }

    /// The agent that holds this key, unless the key has expired.
    pub fn key_owner(&self, key: &KeyHash, now: Timestamp) -> Option<AgentView<'_>> {
        let agent = self.agents.by_key(key)?;
        (now < agent.key_expiry(key)?).then_some(agent)
    }
}

/// Hashes a table key. A fixed seed is safe from hash flooding: only signed data is inserted, and a
/// lookup cannot lengthen a collision chain.
#[inline]
fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = FixedState::default().build_hasher();
    hasher.write(bytes);
    hasher.finish()
}
