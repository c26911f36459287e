//! One agent as consecutive words, with what a decision reads first.
//!
//! | Words | Content |
//! |---|---|
//! | 3 | six 16-bit fields: the name's length, trust and two flags, and the lengths of four lists |
//! | 1 | a filter over the wildcards among its grants: see `wildcard_bit` |
//! | any | the name, padded |
//! | 0 or 1 | the slot of its rule set |
//! | 1 each | role slots |
//! | 1 each | grants that never expire, as sorted rules |
//! | 3 each | grants that expire, sorted: the rule and the time |
//! | 6 each | keys: the hash and the time |
//! | 4 | the id |

use bytemuck::{cast, cast_slice};
use uuid::Uuid;

use crate::{
    KeyHash, Timestamp,
    payload::{AgentRecord, PlainRule},
};

const ACTIVE: u16 = 1 << 8;
const HAS_RULE_SET: u16 = 1 << 9;
const NEVER: Timestamp = Timestamp(u64::MAX);

/// A wildcard's bit in a 32-bit Bloom filter with one hash. If an agent's filter lacks the bit, the
/// agent has no grant on that wildcard.
#[inline]
pub(super) fn wildcard_bit(slot: u32) -> u32 {
    1 << (slot % u32::BITS)
}

/// An agent inside a [`Snapshot`](crate::Snapshot).
#[derive(Clone, Copy)]
pub struct AgentView<'a> {
    pub(super) name: &'a [u8],
    pub(super) active: bool,
    pub(super) rule_set: Option<&'a u32>,
    pub(super) trust: u8,
    pub(super) wildcard_bits: u32,
    pub(super) roles: &'a [u32],
    pub(super) permanent: &'a [u32],
    pub(super) expiring: &'a [[u32; 3]],
    keys: &'a [[u32; 6]],
    id: &'a [u32; 4],
    /// The length of the whole record.
    pub(super) words: usize,
}

impl<'a> AgentView<'a> {
    pub fn id(&self) -> Uuid {
        Uuid::from_bytes(cast(*self.id))
    }

    pub fn name(&self) -> &'a str {
        std::str::from_utf8(self.name).unwrap_or_default()
    }

    pub fn trust(&self) -> u8 {
        self.trust
    }

    /// Reads the agent record at the start of `words`.
    #[inline(always)]
    pub(super) fn read(words: &'a [u32]) -> Option<Self> {
        let (&[header @ .., wildcard_bits], rest) = words.split_first_chunk::<4>()?;
        let [
            name_length,
            trust_and_flags,
            roles,
            permanent,
            expiring,
            keys,
        ]: [u16; 6] = cast(header);
        let (name, rest) = rest.split_at_checked(usize::from(name_length).div_ceil(4))?;
        let (rule_set, rest) =
            rest.split_at_checked(usize::from(trust_and_flags & HAS_RULE_SET != 0))?;
        let (roles, rest) = rest.split_at_checked(usize::from(roles))?;
        let (permanent, rest) = rest.split_at_checked(usize::from(permanent))?;
        let (expiring, rest) = rest.split_at_checked(usize::from(expiring) * 3)?;
        let (keys, rest) = rest.split_at_checked(usize::from(keys) * 6)?;
        let (id, rest) = rest.split_first_chunk()?;
        Some(Self {
            name: cast_slice(name).get(..usize::from(name_length))?,
            active: trust_and_flags & ACTIVE != 0,
            rule_set: rule_set.first(),
            trust: trust_and_flags as u8,
            wildcard_bits,
            roles,
            permanent,
            expiring: expiring.as_chunks().0,
            keys: keys.as_chunks().0,
            id,
            words: words.len() - rest.len(),
        })
    }

    /// Appends a record whose lists are sorted and, as the payload's reader checks, fit 16 bits.
    pub(super) fn write(agent: &AgentRecord<'_>, wildcard_bits: u32, out: &mut Vec<u32>) {
        let trust_and_flags = u16::from(agent.trust)
            | (ACTIVE * u16::from(agent.active))
            | (HAS_RULE_SET * u16::from(agent.rule_set.is_some()));
        out.extend(cast::<[u16; 6], [u32; 3]>([
            agent.name.len() as u16,
            trust_and_flags,
            agent.roles.len() as u16,
            agent.permanent.len() as u16,
            agent.expiring.len() as u16,
            agent.keys.len() as u16,
        ]));
        out.push(wildcard_bits);
        let (words, tail) = agent.name.as_chunks();
        out.extend(words.iter().map(|&word| u32::from_ne_bytes(word)));
        if !tail.is_empty() {
            let padded = std::array::from_fn(|at| tail.get(at).copied().unwrap_or(0));
            out.push(u32::from_ne_bytes(padded));
        }
        out.extend(agent.rule_set);
        out.extend(&agent.roles);
        out.extend(agent.permanent.iter().map(|rule| rule.0));
        for (rule, expires_at) in &agent.expiring {
            out.push(rule.0);
            out.extend(cast::<u64, [u32; 2]>(expires_at.0));
        }
        for key in &agent.keys {
            out.extend(cast::<[u8; 16], [u32; 4]>(key.hash.0));
            out.extend(cast::<u64, [u32; 2]>(key.expires_at.unwrap_or(NEVER).0));
        }
        out.extend(cast::<[u8; 16], [u32; 4]>(agent.id));
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = (KeyHash, Timestamp)> + use<'a> {
        let keys = self.keys.iter();
        keys.map(|&[hash @ .., a, b]| (KeyHash(cast(hash)), Timestamp(cast([a, b]))))
    }

    pub(super) fn key_expiry(&self, key: &KeyHash) -> Option<Timestamp> {
        let (_, expires_at) = self.keys().find(|(hash, _)| hash == key)?;
        Some(expires_at)
    }

    /// Every grant, expired or not.
    pub(super) fn rules(&self) -> impl Iterator<Item = PlainRule> + use<'a> {
        let expiring = self.expiring.iter().map(|[rule, ..]| rule);
        self.permanent
            .iter()
            .chain(expiring)
            .map(|&rule| PlainRule(rule))
    }

    /// The expiring grants on one pattern that are still valid at `now`.
    #[inline]
    pub(super) fn unexpired(
        &self,
        pattern: u32,
        now: Timestamp,
    ) -> impl Iterator<Item = PlainRule> {
        let of = |[rule, ..]: &[u32; 3]| PlainRule(*rule).pattern();
        let first = self.expiring.partition_point(|grant| of(grant) < pattern);
        (self.expiring.iter().skip(first))
            .take_while(move |grant| of(grant) == pattern)
            .filter(move |&&[_, time @ ..]| now < Timestamp(cast(time)))
            .map(|&[rule, ..]| PlainRule(rule))
    }
}
