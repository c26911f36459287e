//! The engine and the guard as a WebAssembly component. `wit/check.wit` documents the interface.

#![cfg_attr(
    not(target_arch = "wasm32"),
    allow(dead_code, reason = "exported only on wasm32")
)]

mod calls;
mod decisions;
mod reports;
mod sync;
mod traffic;

use std::cell::RefCell;

use grantry_guard::Instance;

#[allow(unsafe_code, reason = "the canonical ABI passes raw pointers")]
mod bindings {
    wit_bindgen::generate!({ path: "../../wit", world: "check" });

    // The native linker rejects the exports' names; a native build serves only the linter.
    #[cfg(target_arch = "wasm32")]
    use super::Component;
    #[cfg(target_arch = "wasm32")]
    export!(Component);
}

struct Component;

thread_local! {
    static INSTANCE: RefCell<Instance> = const { RefCell::new(Instance::new()) };
}
