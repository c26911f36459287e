//! Detects text that would be decoded as Windows-1252 by default, but is in another encoding.

/// This many consecutive non-ASCII bytes suggest another script: Western accents are isolated.
const NON_LATIN_RUN: usize = 4;
const UNASSIGNED: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
const NO_BREAK_SPACE: u8 = 0xa0;

/// The number of the first line that would be garbled.
pub fn garbled_line(bytes: &[u8]) -> Option<usize> {
    let is_utf_16 = bytes.contains(&0);
    if is_utf_16 || str::from_utf8(bytes).is_ok() {
        return None;
    }
    let end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let index = bytes.split(|byte| *byte == end).position(is_garbled)?;
    Some(index + 1)
}

fn is_garbled(line: &[u8]) -> bool {
    let mut runs = line.split(|byte| byte.is_ascii() || *byte == NO_BREAK_SPACE);
    let mut as_utf_8 = line.utf8_chunks().flat_map(|chunk| chunk.valid().chars());
    runs.any(|run| run.len() >= NON_LATIN_RUN)
        || line.iter().any(|byte| UNASSIGNED.contains(byte))
        // Only Latin letters and punctuation count: Windows-1252 `é »` is also valid UTF-8 for a
        // Chinese character.
        || as_utf_8.any(|it| matches!(it, '\u{80}'..='\u{17f}' | '\u{2000}'..='\u{20ff}'))
}
