//! Reads text files in the encodings that editors and spreadsheets save.

mod code_page;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub fn read(path: &Path, max_mib: usize) -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    let limit = max_mib << 20;
    File::open(path)?
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() <= limit,
        "it is over the limit of {max_mib} MiB"
    );
    decode(&bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252.
fn decode(bytes: &[u8]) -> anyhow::Result<String> {
    if let Some(line) = code_page::garbled_line(bytes) {
        bail!(
            "line {line}: this file is neither UTF-8 nor Windows-1252 throughout; save it as UTF-8"
        );
    }
    let (encoding, bom_length) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [0, 1..=127, ..] => (UTF_16BE, 0),
        [1..=127, 0, ..] => (UTF_16LE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    let text = bytes
        .get(bom_length..)
        .and_then(|rest| encoding.decode_without_bom_handling_and_without_replacement(rest))
        .filter(|text| !text.contains('\0'))
        .with_context(|| format!("it is not {} text; save it as UTF-8", encoding.name()))?;
    Ok(text.into_owned())
}
