//! Wildcards with text between their stars, such as `*.delete_*`.

use foldhash::fast::FixedState;
use hashbrown::HashMap;

/// A trigram index: each pattern is stored under three consecutive literal bytes of its own. A name
/// that the pattern matches must contain them, wherever the stars are.
#[derive(Default)]
pub(super) struct TrigramIndex(HashMap<u32, Vec<Entry>, FixedState>);

struct Entry {
    slot: u32,
    bloom_filter: u64,
}

impl TrigramIndex {
    pub fn insert(&mut self, slot: u32, pattern: &[u8]) {
        // Pick the emptiest bucket, and in a tie the last trigram: patterns tend to share prefixes.
        let load = |trigram: &u32| self.0.get(trigram).map_or(0, Vec::len);
        if let Some(trigram) = literal_trigrams(pattern).rev().min_by_key(load) {
            let bloom_filter = bloom_filter(literal_trigrams(pattern));
            let bucket = self.0.entry(trigram).or_default();
            bucket.push(Entry { slot, bloom_filter });
        }
    }

    pub fn remove(&mut self, slot: u32, pattern: &[u8]) {
        for trigram in literal_trigrams(pattern) {
            if let Some(bucket) = self.0.get_mut(&trigram) {
                bucket.retain(|other| other.slot != slot);
                if bucket.is_empty() {
                    self.0.remove(&trigram);
                }
            }
        }
    }

    #[inline]
    pub fn for_each_candidate(&self, tool: &[u8], visit: &mut impl FnMut(u32)) {
        if self.0.is_empty() {
            return;
        }
        let absent = !bloom_filter(trigrams(tool));
        for bucket in trigrams(tool).filter_map(|trigram| self.0.get(&trigram)) {
            let candidates = bucket
                .iter()
                .filter(|entry| entry.bloom_filter & absent == 0);
            candidates.for_each(|entry| visit(entry.slot));
        }
    }
}

/// A 64-bit Bloom filter of trigrams. A name's filter has every bit of a matching pattern's.
fn bloom_filter(trigrams: impl Iterator<Item = u32>) -> u64 {
    let bit = |trigram: u32| 1 << (trigram.wrapping_mul(0x9E37_79B1) >> 26);
    trigrams.fold(0, |bits, trigram| bits | bit(trigram))
}

fn trigrams(text: &[u8]) -> impl DoubleEndedIterator<Item = u32> {
    (text.array_windows()).map(|&[a, b, c]| u32::from_le_bytes([a, b, c, 0]))
}

fn literal_trigrams(pattern: &[u8]) -> impl DoubleEndedIterator<Item = u32> {
    pattern.split(|&byte| byte == b'*').flat_map(trigrams)
}
