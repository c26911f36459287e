//! Finds the few wildcard patterns that could match a name, without trying them all.

mod affixes;
mod trigrams;

use self::{affixes::AffixIndex, trigrams::TrigramIndex};

#[derive(Default)]
pub(super) struct WildcardIndex {
    by_affix: AffixIndex,
    by_trigram: TrigramIndex,
}

impl WildcardIndex {
    pub fn insert(&mut self, slot: u32, pattern: &str) {
        match affixes_of(pattern) {
            Some((prefix, suffix)) => self.by_affix.insert(slot, prefix, suffix),
            None => self.by_trigram.insert(slot, pattern.as_bytes()),
        }
    }

    pub fn remove(&mut self, slot: u32, pattern: &str) {
        match affixes_of(pattern) {
            Some((prefix, suffix)) => self.by_affix.remove(slot, prefix, suffix),
            None => self.by_trigram.remove(slot, pattern.as_bytes()),
        }
    }

    /// Visits every pattern that matches `tool`. May also visit false positives and duplicates.
    #[inline]
    pub fn for_each_candidate(&self, tool: &str, mut visit: impl FnMut(u32)) {
        self.by_affix
            .for_each_candidate(tool.as_bytes(), &mut visit);
        (self.by_trigram).for_each_candidate(tool.as_bytes(), &mut visit);
    }
}

/// A pattern's literal prefix and suffix, or `None` if it has a trigram between two stars.
fn affixes_of(pattern: &str) -> Option<(&[u8], &[u8])> {
    let mut literals = pattern.as_bytes().split(|&byte| byte == b'*');
    let affixes = (literals.next()?, literals.next_back().unwrap_or_default());
    literals.all(|inner| inner.len() < 3).then_some(affixes)
}
