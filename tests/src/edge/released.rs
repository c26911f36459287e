//! Release 0.1.0, which `scripts/compatibility` builds from the history.

use std::{env, path::PathBuf, process::Command};

/// The released binary, with only `PATH` in its environment.
pub fn released_grantry() -> Command {
    let mut command = Command::new(path_in("GRANTRY_RELEASED_BIN"));
    command
        .env_clear()
        .env("PATH", env::var_os("PATH").unwrap_or_default());
    command
}

/// The directory of the released npm package, with the tests' bundles.
pub fn npm_package() -> PathBuf {
    path_in("GRANTRY_RELEASED_JS")
}

fn path_in(variable: &str) -> PathBuf {
    let path = env::var_os(variable).map(PathBuf::from);
    path.filter(|path| path.exists())
        .unwrap_or_else(|| panic!("{variable} names no file; run scripts/compatibility"))
}
