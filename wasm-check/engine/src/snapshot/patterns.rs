//! Every tool name and wildcard that a grant or role mentions, interned.

use hashbrown::HashTable;

use super::{hash, slots::Slots, wildcards::WildcardIndex};
use crate::glob;

/// The most entries in a name's `matching_wildcards`, which keeps memory linear in the number of
/// names.
const MAX_MATCHING_WILDCARDS: usize = 32;

#[derive(Default)]
pub(super) struct Patterns {
    slots: Slots<Pattern>,
    by_text: HashTable<u32>,
    wildcards: WildcardIndex,
    /// Names added since the last `link`.
    unlinked: Vec<u32>,
    wildcards_changed: bool,
}

#[derive(Default)]
pub(super) struct Pattern {
    pub text: Box<str>,
    pub is_wildcard: bool,
    /// A Bloom filter of the roles that list this pattern: see `roles::bit`. It may have stale
    /// bits.
    pub role_bits: u64,
    uses: u32,
    /// How many of the uses are by rules that are not plain.
    pub rule_set_uses: u32,
    /// For a plain name, the wildcards that match it, worked out when either is loaded. `None` if
    /// they are too many to list, and the index must find them.
    pub matching_wildcards: Option<Box<[u32]>>,
}

impl Patterns {
    pub fn len(&self) -> usize {
        self.by_text.len()
    }

    /// Interns a pattern and returns its slot. The caller must `release` the reference.
    pub fn intern(&mut self, text: &str) -> u32 {
        let slot = self.find(text).map(|(slot, _)| slot);
        let slot = slot.unwrap_or_else(|| self.insert(text));
        self.retain(slot);
        slot
    }

    fn insert(&mut self, text: &str) -> u32 {
        let is_wildcard = text.contains('*');
        let slot = self.slots.insert(Pattern {
            text: text.into(),
            is_wildcard,
            ..Pattern::default()
        });
        let rehash = |&slot: &u32| self.slots.get(slot).map_or(0, |p| hash(p.text.as_bytes()));
        self.by_text
            .insert_unique(hash(text.as_bytes()), slot, rehash);
        if is_wildcard {
            self.wildcards.insert(slot, text);
            self.wildcards_changed = true;
        } else {
            self.unlinked.push(slot);
        }
        slot
    }

    /// Adds a reference to a pattern, and returns whether it is a wildcard.
    #[inline]
    pub fn retain(&mut self, slot: u32) -> bool {
        self.slots.get_mut(slot).is_some_and(|pattern| {
            pattern.uses += 1;
            pattern.is_wildcard
        })
    }

    pub fn release(&mut self, slot: u32) {
        let unused = self.slots.get_mut(slot).is_some_and(|pattern| {
            pattern.uses -= 1;
            pattern.uses == 0
        });
        let Some(pattern) = unused.then(|| self.slots.remove(slot)).flatten() else {
            return;
        };
        let text_hash = hash(pattern.text.as_bytes());
        if let Ok(entry) = self.by_text.find_entry(text_hash, |&other| other == slot) {
            entry.remove();
        }
        if pattern.is_wildcard {
            self.wildcards.remove(slot, &pattern.text);
            self.wildcards_changed = true;
        }
    }

    pub fn retain_for_rule_set(&mut self, slot: u32) {
        self.retain(slot);
        if let Some(pattern) = self.slots.get_mut(slot) {
            pattern.rule_set_uses += 1;
        }
    }

    pub fn release_for_rule_set(&mut self, slot: u32) {
        if let Some(pattern) = self.slots.get_mut(slot) {
            pattern.rule_set_uses -= 1;
        }
        self.release(slot);
    }

    pub fn mark_role(&mut self, slot: u32, role_bit: u64) {
        if let Some(pattern) = self.slots.get_mut(slot) {
            pattern.role_bits |= role_bit;
        }
    }

    /// Brings each name's matching wildcards up to date. Call it after a batch of changes.
    pub fn link(&mut self) {
        let mut slots = std::mem::take(&mut self.unlinked);
        if std::mem::take(&mut self.wildcards_changed) {
            slots = self.by_text.iter().copied().collect();
        }
        for slot in slots {
            let name = self.slots.get(slot).filter(|p| !p.is_wildcard);
            let matching_wildcards = name.and_then(|name| self.find_matching_wildcards(&name.text));
            if let Some(pattern) = self.slots.get_mut(slot) {
                pattern.matching_wildcards = matching_wildcards;
            }
        }
    }

    fn search_wildcards(&self, tool: &str, is_wanted: impl Fn(&Pattern) -> bool) -> Vec<u32> {
        let mut slots = Vec::new();
        self.for_each_candidate(tool, |slot, wildcard| {
            slots.extend((is_wanted(wildcard) && wildcard.matches(tool)).then_some(slot));
        });
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    fn find_matching_wildcards(&self, tool: &str) -> Option<Box<[u32]>> {
        let slots = self.search_wildcards(tool, |_| true);
        (slots.len() <= MAX_MATCHING_WILDCARDS).then(|| slots.into())
    }

    /// Visits once the slot of each pattern that matches `tool` and that some rule set uses, and
    /// whether it is a wildcard.
    #[inline]
    pub fn for_each_in_rule_sets(&self, tool: &str, mut visit: impl FnMut(u32, bool)) {
        let name = self.name(tool);
        let wildcards = match name.and_then(|(_, name)| name.matching_wildcards.as_deref()) {
            Some(precomputed) => precomputed,
            None => &self.search_wildcards(tool, |wildcard| wildcard.rule_set_uses > 0),
        };
        let wildcards = wildcards
            .iter()
            .filter_map(|&slot| Some((slot, self.get(slot)?)));
        for (slot, pattern) in name.into_iter().chain(wildcards) {
            if pattern.rule_set_uses > 0 {
                visit(slot, pattern.is_wildcard);
            }
        }
    }

    #[inline]
    pub fn get(&self, slot: u32) -> Option<&Pattern> {
        self.slots.get(slot)
    }

    #[inline]
    fn find(&self, text: &str) -> Option<(u32, &Pattern)> {
        let same = |&slot: &u32| self.slots.get(slot).is_some_and(|p| *p.text == *text);
        let slot = *self.by_text.find(hash(text.as_bytes()), same)?;
        Some((slot, self.slots.get(slot)?))
    }

    /// The entry for a plain name. Having one shows that the name is valid.
    #[inline]
    pub fn name(&self, tool: &str) -> Option<(u32, &Pattern)> {
        self.find(tool).filter(|(_, pattern)| !pattern.is_wildcard)
    }

    /// Visits every wildcard that matches `tool`. May also visit false positives and duplicates.
    #[inline]
    pub fn for_each_candidate<'a>(&'a self, tool: &str, mut visit: impl FnMut(u32, &'a Pattern)) {
        self.wildcards.for_each_candidate(tool, |slot| {
            if let Some(wildcard) = self.slots.get(slot) {
                visit(slot, wildcard);
            }
        });
    }
}

impl Pattern {
    pub fn matches(&self, tool: &str) -> bool {
        glob::matches(&self.text, tool)
    }
}
