//! Finds the end of a JSON string, eight bytes at a time.

use super::{JsonError, Result};

const EACH_BYTE: u64 = u64::MAX / 0xFF;

/// The offset just past the closing quote of the string whose content starts at `at`.
pub(super) fn end(bytes: &[u8], mut at: usize) -> Result<usize> {
    loop {
        at += plain_run(bytes.get(at..).unwrap_or_default());
        at += match bytes.get(at..).unwrap_or_default() {
            [b'"', ..] => return Ok(at + 1),
            [b'\\', b'u', a, b, c, d, ..]
                if [a, b, c, d].map(u8::is_ascii_hexdigit) == [true; 4] =>
            {
                6
            }
            [b'\\', escaped, ..] if br#""\/bfnrt"#.contains(escaped) => 2,
            _ => return Err(JsonError::Syntax),
        };
    }
}

/// How many leading bytes are neither a quote, a backslash nor a control character.
fn plain_run(bytes: &[u8]) -> usize {
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let equal = |byte: u8| below(word ^ (EACH_BYTE * u64::from(byte)), 1);
        let special = equal(b'"') | equal(b'\\') | below(word, 0x20);
        if special != 0 {
            return index * 8 + special.trailing_zeros() as usize / 8;
        }
    }
    let is_plain = |byte: &&u8| !matches!(byte, b'"' | b'\\' | ..0x20);
    words.len() * 8 + tail.iter().take_while(is_plain).count()
}

/// Sets the top bit of the first byte that is less than `limit`, and of no byte before it.
fn below(word: u64, limit: u64) -> u64 {
    word.wrapping_sub(EACH_BYTE * limit) & !word & (EACH_BYTE * 0x80)
}
