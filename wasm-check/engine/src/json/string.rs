//! Finds the end of a JSON string, sixteen bytes at a time.

use wide::u8x16;

use super::{JsonError, Result};

/// The offset just past the closing quote of the string whose content starts at `at`.
#[inline]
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
            [
                b'\\',
                b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't',
                ..,
            ] => 2,
            _ => return Err(JsonError::Syntax),
        };
    }
}

/// How many leading bytes are neither a quote, a backslash nor a control character.
#[inline]
fn plain_run(bytes: &[u8]) -> usize {
    let (blocks, tail) = bytes.as_chunks();
    for (index, &block) in blocks.iter().enumerate() {
        let block = u8x16::from_array(block);
        let equal = |byte| block.simd_eq(u8x16::splat(byte));
        let control = block.min(u8x16::splat(0x1F)).simd_eq(block);
        let special = (equal(b'"') | equal(b'\\') | control).to_bitmask();
        if special != 0 {
            return index * 16 + special.trailing_zeros() as usize;
        }
    }
    let is_plain = |byte: &&u8| !matches!(byte, b'"' | b'\\' | ..0x20);
    blocks.len() * 16 + tail.iter().take_while(is_plain).count()
}
