//! Every tool name and wildcard that a grant or role mentions, each held once.

use hashbrown::HashTable;

use super::{hash, slots::Slots, wildcards::WildcardIndex};
use crate::glob;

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
    /// A filter over the roles that list it: see `roles::bit`. It may have bits to spare.
    pub role_bits: u64,
    uses: u32,
    covering: Covering,
}

/// For a plain name, the wildcards that match it, worked out when either is loaded.
#[derive(Clone, Copy, Default)]
enum Covering {
    Listed(u8, [u32; 7]),
    /// Too many to list; the index finds them.
    #[default]
    Unlisted,
}

impl Patterns {
    pub fn len(&self) -> usize {
        self.by_text.len()
    }

    /// The pattern's slot, which is the caller's to `release`.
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

    #[inline]
    pub fn retain(&mut self, slot: u32) {
        if let Some(pattern) = self.slots.get_mut(slot) {
            pattern.uses += 1;
        }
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

    pub fn mark_role(&mut self, slot: u32, role_bit: u64) {
        if let Some(pattern) = self.slots.get_mut(slot) {
            pattern.role_bits |= role_bit;
        }
    }

    /// Brings each name's covering wildcards up to date. Call it after a batch of changes.
    pub fn link(&mut self) {
        let mut slots = std::mem::take(&mut self.unlinked);
        if std::mem::take(&mut self.wildcards_changed) {
            slots = self.by_text.iter().copied().collect();
        }
        for slot in slots {
            let name = self.slots.get(slot).filter(|p| !p.is_wildcard);
            let covering = name.and_then(|name| self.list_covering(&name.text));
            if let Some(pattern) = self.slots.get_mut(slot) {
                pattern.covering = covering.unwrap_or(Covering::Unlisted);
            }
        }
    }

    fn list_covering(&self, tool: &str) -> Option<Covering> {
        let (mut count, mut slots) = (0, [u32::MAX; 7]);
        for (slot, _) in self.search_wildcards(tool) {
            if !slots.contains(&slot) {
                *slots.get_mut(usize::from(count))? = slot;
                count += 1;
            }
        }
        Some(Covering::Listed(count, slots))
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

    /// Visits every pattern that matches `tool`, given what [`Self::name`] found for it.
    #[inline]
    pub fn for_each_match<'a>(
        &'a self,
        tool: &str,
        name: Option<(u32, &'a Pattern)>,
        mut visit: impl FnMut(u32, &'a Pattern),
    ) {
        if let Some((slot, pattern)) = name {
            visit(slot, pattern);
            if let Covering::Listed(count, slots) = &pattern.covering {
                let slots = slots.iter().take(usize::from(*count));
                return slots
                    .filter_map(|&slot| Some((slot, self.slots.get(slot)?)))
                    .for_each(|(slot, wildcard)| visit(slot, wildcard));
            }
        }
        self.search_wildcards(tool)
            .for_each(|(slot, wildcard)| visit(slot, wildcard));
    }

    fn search_wildcards(&self, tool: &str) -> impl Iterator<Item = (u32, &Pattern)> {
        let candidates = self.wildcards.candidates(tool);
        candidates
            .filter_map(|slot| Some((slot, self.slots.get(slot)?)))
            .filter(move |(_, wildcard)| glob::matches(&wildcard.text, tool))
    }
}
