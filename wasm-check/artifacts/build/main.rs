//! Compiles the component and the Envoy filter for wasm32, in a nested cargo build.

mod cache;
mod exports;
mod toolchain;

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use toolchain::{TARGET, Toolchain};

const COMPONENT: &str = "grantry-check.wasm";
const FILTER: &str = "grantry-envoy.wasm";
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

    let toolchain = match Toolchain::find() {
        Ok(toolchain) => toolchain,
        Err(missing) => return build_nothing(&out, &missing),
    };

    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out. One directory beside the profiles serves them
    // all, and is not under the lock that the outer cargo holds.
    let target_dir = out.ancestors().nth(4).unwrap_or(&out).join("wasm");
    cache::clear_if_from_other_workspace(&target_dir.join(TARGET), &workspace.canonicalize()?)?;
    let status = toolchain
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
    let filter = fs::read(built.join("grantry_envoy.wasm"))?;
    let filter = exports::for_envoy(&filter)?;
    // The npm package and the release archive use the copies in `target_dir`.
    for directory in [out, target_dir] {
        fs::write(directory.join(COMPONENT), &component)?;
        fs::write(directory.join(FILTER), &filter)?;
    }
    Ok(())
}

fn build_nothing(out: &Path, missing: &anyhow::Error) -> Result<()> {
    println!("cargo::warning=building with no WebAssembly, and so no Envoy filter: {missing}");
    // A file that never exists, so that the next build looks for a toolchain again.
    println!(
        "cargo::rerun-if-changed={}",
        out.join("toolchain").display()
    );
    for name in [COMPONENT, FILTER] {
        fs::write(out.join(name), [])?;
    }
    Ok(())
}
