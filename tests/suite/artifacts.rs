//! Building the WebAssembly.

#[path = "../../wasm-check/artifacts/build/cache.rs"]
mod cache;

use std::{fs, path::Path};

#[test]
fn what_was_built_is_kept_only_for_the_checkout_that_it_was_built_from() {
    let target = tempfile::tempdir().unwrap();
    let (built, module) = (
        target.path().join("wasm32"),
        target.path().join("wasm32/engine.wasm"),
    );
    for (checkout, is_kept) in [("/one", false), ("/one", true), ("/other", false)] {
        cache::clear_if_from_other_workspace(&built, Path::new(checkout)).unwrap();
        assert_eq!(module.exists(), is_kept, "{checkout}");
        fs::write(&module, "").unwrap();
    }
}
