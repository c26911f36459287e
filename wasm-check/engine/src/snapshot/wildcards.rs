//! Finds the few wildcard patterns that could match a name, without trying them all.

use foldhash::fast::FixedState;
use hashbrown::HashMap;

type Trigram = [u8; 3];

/// Files each pattern under three consecutive literal bytes of its own. A name that the pattern
/// matches must contain them, wherever the stars are.
#[derive(Default)]
pub(super) struct WildcardIndex {
    by_trigram: HashMap<Trigram, Vec<u32>, FixedState>,
    /// Patterns such as `*` and `a*`, which have no such bytes.
    unfiled: Vec<u32>,
}

impl WildcardIndex {
    pub fn insert(&mut self, slot: u32, pattern: &str) {
        // The emptiest bucket, and of those the last: patterns tend to share their beginnings.
        let load = |trigram: &Trigram| self.by_trigram.get(trigram).map_or(0, Vec::len);
        match trigrams(pattern).rev().min_by_key(load) {
            Some(trigram) => self.by_trigram.entry(trigram).or_default().push(slot),
            None => self.unfiled.push(slot),
        }
    }

    pub fn remove(&mut self, slot: u32, pattern: &str) {
        self.unfiled.retain(|&other| other != slot);
        for trigram in trigrams(pattern) {
            if let Some(bucket) = self.by_trigram.get_mut(&trigram) {
                bucket.retain(|&other| other != slot);
                if bucket.is_empty() {
                    self.by_trigram.remove(&trigram);
                }
            }
        }
    }

    /// Every pattern that matches `tool`, among others, and some more than once.
    pub fn candidates(&self, tool: &str) -> impl Iterator<Item = u32> {
        let filed = trigrams(tool).filter_map(|trigram| self.by_trigram.get(&trigram));
        filed.flatten().chain(&self.unfiled).copied()
    }
}

fn trigrams(text: &str) -> impl DoubleEndedIterator<Item = Trigram> {
    let windows = text.as_bytes().array_windows().copied();
    windows.filter(|trigram: &Trigram| !trigram.contains(&b'*'))
}
