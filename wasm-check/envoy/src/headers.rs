//! Reads a message's headers in place, and edits them. The SDK would allocate and copy each name and
//! value, and panic on a name that is not UTF-8.

#![allow(unsafe_code, reason = "a call into the host")]

use grantry_guard::{Edits, Header};
use proxy_wasm::{
    hostcalls,
    types::{MapType, Status},
};

#[link(wasm_import_module = "env")]
unsafe extern "C" {
    fn proxy_get_header_map_pairs(map: MapType, data: *mut *mut u8, size: *mut usize) -> Status;
}

/// A header map as proxy-wasm serialises it: a count, each pair's two lengths, and then each name
/// and value with a NUL after it.
pub struct HeaderBlock(Vec<u8>);

impl HeaderBlock {
    pub fn of(map: MapType) -> Option<Self> {
        let (mut data, mut size) = (std::ptr::null_mut(), 0);
        // SAFETY: the host writes only the two values. It gets `size` bytes from the SDK's
        // allocator export, fills them, and gives us ownership.
        unsafe {
            let status = proxy_get_header_map_pairs(map, &mut data, &mut size);
            let is_filled = status == Status::Ok && !data.is_null();
            is_filled.then(|| Self(Vec::from_raw_parts(data, size, size)))
        }
    }

    /// Every pair, or `None` if any cannot be read.
    pub fn pairs(&self) -> Option<Vec<Header<'_>>> {
        let (count, rest) = self.0.split_first_chunk()?;
        let count = u32::from_le_bytes(*count) as usize;
        let (lengths, mut texts) = rest.split_at_checked(count.checked_mul(8)?)?;
        let mut next = |length: [u8; 4]| {
            let text = texts.split_off(..u32::from_le_bytes(length) as usize)?;
            texts.split_off_first().map(|_| text)
        };
        let mut pairs = Vec::with_capacity(count);
        for &[name, value] in lengths.as_chunks().0.as_chunks().0 {
            pairs.push((str::from_utf8(next(name)?).ok()?, next(value)?));
        }
        Some(pairs)
    }
}

/// The first value of a header, if it is text.
pub fn value_of<'a>(headers: &[Header<'a>], wanted: &str) -> Option<&'a str> {
    let (_, value) = headers.iter().find(|(name, _)| *name == wanted)?;
    str::from_utf8(value).ok()
}

/// Applies header edits. The SDK traps if Envoy refuses an edit, so a request is never forwarded
/// half edited.
pub fn edit(headers: MapType, edits: &Edits) {
    for name in &edits.remove {
        let _ = hostcalls::remove_map_value(headers, name);
    }
    for (name, value) in &edits.set {
        let _ = hostcalls::set_map_value(headers, name, Some(value));
    }
}
