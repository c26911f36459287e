//! The programs that `scripts/setup` installs into the checkout.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// A file below the repository's root, which `scripts/setup` must have made.
pub fn installed(path: &str) -> PathBuf {
    let path = repository().join(path);
    assert!(
        path.exists(),
        "{} is missing; run scripts/setup",
        path.display()
    );
    path
}

pub fn python(script: &str) -> Command {
    python_in("venv", script)
}

/// Like [`python`], in another of the environments under `.tools`.
pub fn python_in(environment: &str, script: &str) -> Command {
    let interpreter = installed(&format!(".tools/{environment}/bin/python"));
    with_script(Command::new(interpreter), script)
}

pub fn typescript(script: &str) -> Command {
    let mut node = Command::new("node");
    node.arg("--import")
        .arg(installed("node_modules/tsx/dist/loader.mjs"));
    with_script(node, script)
}

/// Runs a script of `tests/clients`, with only `PATH` in its environment.
fn with_script(mut interpreter: Command, script: &str) -> Command {
    interpreter
        .arg(repository().join("tests/clients").join(script))
        .env_clear()
        .env("PATH", env::var_os("PATH").unwrap_or_default());
    interpreter
}
