//! An index of wildcards by literal prefix and suffix, such as `crm.` and `_ticket`.

use foldhash::fast::FixedState;
use hashbrown::HashMap;

use crate::snapshot::hash;

/// The prefix and suffix index. A search costs one probe for each affix length in use, however many
/// patterns there are. Only hashes are stored: a collision just adds a candidate.
#[derive(Default)]
pub(super) struct AffixIndex {
    prefixes: AffixFilter,
    /// The suffixes that go with each prefix.
    suffixes: HashMap<u64, AffixFilter, FixedState>,
    patterns: HashMap<(u64, u64), Vec<u32>, FixedState>,
}

/// A pre-filter for affixes: each one's tag (its length and the byte next to its `*`), with the
/// number of patterns that share it. A name with another byte there needs no probe.
#[derive(Default)]
struct AffixFilter(Vec<((u8, u8), u32)>);

impl AffixFilter {
    fn add(&mut self, tag: (u8, u8)) {
        match self.0.iter_mut().find(|(other, _)| *other == tag) {
            Some((_, uses)) => *uses += 1,
            None => self.0.push((tag, 1)),
        }
    }

    fn remove(&mut self, tag: (u8, u8)) {
        self.0.retain_mut(|(other, uses)| {
            *uses -= u32::from(*other == tag);
            *uses > 0
        });
    }

    /// The affixes that `cut` takes from a name and that pass this pre-filter.
    #[inline]
    fn candidates<'a>(
        &self,
        cut: impl Fn(usize) -> Option<&'a [u8]>,
        tag_of: impl Fn(&[u8]) -> (u8, u8),
    ) -> impl Iterator<Item = &'a [u8]> {
        let fit = move |&(tag, _): &((u8, u8), u32)| {
            cut(usize::from(tag.0)).filter(|affix| tag_of(affix) == tag)
        };
        self.0.iter().filter_map(fit)
    }
}

// A prefix's length and last byte. A pattern has at most 150 bytes, so the length fits a `u8`.
fn prefix_tag(prefix: &[u8]) -> (u8, u8) {
    (prefix.len() as u8, prefix.last().copied().unwrap_or(0))
}

fn suffix_tag(suffix: &[u8]) -> (u8, u8) {
    (suffix.len() as u8, suffix.first().copied().unwrap_or(0))
}

impl AffixIndex {
    pub fn insert(&mut self, slot: u32, prefix: &[u8], suffix: &[u8]) {
        let key = (hash(prefix), hash(suffix));
        self.prefixes.add(prefix_tag(prefix));
        let suffixes = self.suffixes.entry(key.0).or_default();
        suffixes.add(suffix_tag(suffix));
        self.patterns.entry(key).or_default().push(slot);
    }

    pub fn remove(&mut self, slot: u32, prefix: &[u8], suffix: &[u8]) {
        let key = (hash(prefix), hash(suffix));
        self.prefixes.remove(prefix_tag(prefix));
        if let Some(suffixes) = self.suffixes.get_mut(&key.0) {
            suffixes.remove(suffix_tag(suffix));
            if suffixes.0.is_empty() {
                self.suffixes.remove(&key.0);
            }
        }
        if let Some(slots) = self.patterns.get_mut(&key) {
            slots.retain(|&other| other != slot);
            if slots.is_empty() {
                self.patterns.remove(&key);
            }
        }
    }

    #[inline]
    pub fn for_each_candidate(&self, tool: &[u8], visit: &mut impl FnMut(u32)) {
        let first = |length| tool.get(..length);
        let last = |length| tool.get(tool.len().checked_sub(length)?..);
        for prefix in self.prefixes.candidates(first, prefix_tag).map(hash) {
            let Some(suffixes) = self.suffixes.get(&prefix) else {
                continue;
            };
            for suffix in suffixes.candidates(last, suffix_tag).map(hash) {
                let slots = self.patterns.get(&(prefix, suffix));
                slots.into_iter().flatten().for_each(|&slot| visit(slot));
            }
        }
    }
}
