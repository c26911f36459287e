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

/// Runs a script of `tests/clients`, with none of the environment but `PATH`.
pub fn python(script: &str) -> Command {
    let mut command = Command::new(installed(".tools/venv/bin/python"));
    command
        .arg(repository().join("tests/clients").join(script))
        .env_clear()
        .env("PATH", env::var_os("PATH").unwrap_or_default());
    command
}
