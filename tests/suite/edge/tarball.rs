//! The npm package, as a user gets it.

use std::{fs, path::Path, process::Command};

use grantry_tests::{Core, Process, installed, npm_package};
use tempfile::TempDir;

#[track_caller]
fn run(project: &Path, command: &mut Command) -> String {
    let mut process = Process::spawn(command.current_dir(project));
    assert!(process.wait().success());
    process.stdout()
}

#[test]
fn the_tarball_installs_offline_compiles_runs_survives_a_trap_and_lets_node_exit() {
    let (directory, package) = (TempDir::new().unwrap(), npm_package());
    let project = directory.path();
    fs::write(project.join("package.json"), r#"{"type":"module"}"#).unwrap();
    let npm = |verb: &str| {
        let mut npm = Command::new("npm");
        npm.args([verb, "--offline", "--ignore-scripts", "--no-audit"]);
        npm.args(["--cache", "cache", "--no-update-notifier"]);
        npm
    };
    let jose = installed("node_modules/jose");
    let tarballs = run(project, npm("pack").args([&package, &jose]));
    run(project, npm("install").args(tarballs.lines()));

    for source in ["harness/consumer.ts", "example/worker.ts"].map(|path| package.join(path)) {
        fs::copy(&source, project.join(source.file_name().unwrap())).unwrap();
    }
    let mut tsc = Command::new(installed("node_modules/.bin/tsc"));
    tsc.args(["consumer.ts", "worker.ts", "--strict", "--skipLibCheck"])
        .args(["--module", "nodenext", "--types", "node", "--typeRoots"])
        .arg(installed("node_modules/@types"));
    run(project, &mut tsc);

    let mut esbuild = Command::new(installed("node_modules/.bin/esbuild"));
    esbuild
        .args(["worker.ts", "--bundle", "--format=esm", "--outdir=bundle"])
        .args(["--external:cloudflare:workers", "--loader:.wasm=copy"]);
    run(project, &mut esbuild);

    let core = Core::start();
    core.create_agent("bot");
    core.grant("bot", "echo");
    let (token, key) = (core.edge_token(), core.agent_key("bot"));
    let mut node = Command::new("node");
    run(project, node.args(["consumer.js", &core.url, &token, &key]));
}
