//! Envoy, set up by `grantry edge envoy`.

use std::{env, path::PathBuf, process::Command};

use super::{Launch, Machine};
use crate::{Process, installed};

/// The command that runs Envoy. Besides the edge flags, it takes `--instance=NAME`, as the
/// JavaScript hosts do.
pub fn command(launch: &Launch<'_>) -> Command {
    let mut arguments = launch.arguments();
    let is_instance = |flag: &mut &str| flag.starts_with("--instance=");
    let instance = arguments.extract_if(.., is_instance).last();
    let mut generate = launch.grantry();
    generate.args(["edge", "envoy"]).args(arguments);
    generate.arg("--out").arg(launch.files);
    assert!(Process::spawn(&mut generate).wait().success());

    let mut envoy = with_workers(launch.machine.envoy_workers);
    if let Some((_, name)) = instance.and_then(|flag| flag.split_once('=')) {
        envoy.env("GRANTRY_INSTANCE", name);
    }
    envoy.arg("-c").arg(launch.files.join("envoy.yaml"));
    envoy
}

/// Envoy with two workers, and no configuration yet.
pub fn envoy() -> Command {
    with_workers(Machine::default().envoy_workers)
}

fn with_workers(workers: usize) -> Command {
    let binary = env::var_os("GRANTRY_ENVOY");
    let mut envoy =
        Command::new(binary.map_or_else(|| installed(".tools/bin/envoy"), PathBuf::from));
    envoy.args([
        "--disable-hot-restart",
        "--concurrency",
        &workers.to_string(),
    ]);
    envoy
}
