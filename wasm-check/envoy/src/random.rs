//! Randomness, which proxy-wasm hosts offer only through WASI.

#![allow(unsafe_code, reason = "a call into the host")]

#[link(wasm_import_module = "wasi_snapshot_preview1")]
unsafe extern "C" {
    fn random_get(buffer: *mut u8, length: usize) -> i32;
}

pub fn bytes<const N: usize>() -> Result<[u8; N], String> {
    let mut bytes = [0; N];
    // SAFETY: the host writes `N` bytes, and the array holds as many.
    match unsafe { random_get(bytes.as_mut_ptr(), N) } {
        0 => Ok(bytes),
        errno => Err(format!("the host gave no random bytes (error {errno})")),
    }
}
