//! Compiles the component and the Envoy filter for wasm32, with a cargo of their own.

mod toolchain;

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use toolchain::{TARGET, Toolchain};

const SOURCES: [&str; 7] = [
    "Cargo.lock",
    "Cargo.toml",
    "wasm-check/component",
    "wasm-check/engine/src",
    "wasm-check/envoy",
    "wasm-check/guard/src",
    "wit",
];

fn main() -> Result<()> {
    let workspace = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../..");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    for source in SOURCES {
        let path = workspace.join(source);
        println!("cargo::rerun-if-changed={}", path.display());
    }

    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out. One directory beside the profiles serves them
    // all, and is not under the lock that the outer cargo holds.
    let target_dir = out.ancestors().nth(4).unwrap_or(&out).join("wasm");
    let status = Toolchain::find()?
        .cargo_build()
        .args(["--locked", "--profile", "wasm"])
        .args(["-p", "grantry-component", "-p", "grantry-envoy"])
        .arg("--target-dir")
        .arg(&target_dir)
        .current_dir(&workspace)
        .status()
        .context("cannot run cargo")?;
    ensure!(status.success(), "the WebAssembly build failed");

    let built = target_dir.join(TARGET).join("wasm");
    let component = wit_component::ComponentEncoder::default()
        .validate(true)
        .module(&fs::read(built.join("grantry_component.wasm"))?)?
        .encode()?;
    fs::write(out.join("grantry-check.wasm"), &component)?;
    // The JavaScript package is transpiled from this copy.
    fs::write(target_dir.join("grantry-check.wasm"), &component)?;
    let filter = built.join("grantry_envoy.wasm");
    fs::copy(filter, out.join("grantry-envoy.wasm"))?;
    Ok(())
}
