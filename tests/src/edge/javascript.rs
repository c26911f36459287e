//! The npm package, in Node and in workerd. Each is one process, so killing it leaves nothing.
//!
//! Besides the edge flags these take `--refresh-interval-ms`, `--refresh-timeout-ms`, and
//! `--indirect true` for an upstream that is a function or a service binding.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::{Value, json};

use super::Launch;
use crate::{installed, repository};

/// The directory of the package, which must have been built.
pub fn npm_package() -> PathBuf {
    let package = repository().join("wasm-check/js");
    assert!(
        package.join("harness/bundles/worker.js").exists(),
        "the JavaScript package is not built; run scripts/build js"
    );
    package
}

pub fn node(launch: &Launch<'_>) -> Command {
    let mut node = Command::new("node");
    node.arg(launch.npm_package().join("harness/bundles/node.js"))
        .arg(write_plan(launch))
        .arg(launch.address);
    node
}

pub fn workerd(launch: &Launch<'_>) -> Command {
    write_plan(launch);
    let config = launch.files.join("workerd.capnp");
    fs::write(&config, workerd_config(launch)).unwrap();
    let mut workerd = Command::new(workerd_binary());
    workerd.args(["serve", "--verbose"]).arg(config);
    workerd
}

/// The binary itself: npm's `workerd` command would run it as a child of Node.
fn workerd_binary() -> PathBuf {
    (fs::read_dir(installed("node_modules/@cloudflare")).unwrap())
        .map(|package| package.unwrap().path().join("bin/workerd"))
        .find(|binary| binary.exists())
        .expect("workerd is missing; run scripts/setup")
}

fn workerd_config(launch: &Launch<'_>) -> String {
    let modules = copy_modules(&launch.npm_package(), launch.files);
    let (address, upstream) = (launch.address, launch.upstream);
    let upstream = upstream.rsplit("//").next().unwrap().trim_end_matches('/');
    format!(
        r#"using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  sockets = [(name = "http", address = "{address}", http = (), service = "edge")],
  services = [
    (name = "internet", network = (allow = ["local"], tlsOptions = (trustBrowserCas = true))),
    (name = "upstream", external = (address = "{upstream}", http = ())),
    (name = "edge", worker = (
      compatibilityDate = "2026-01-01",
      compatibilityFlags = ["enable_request_signal"],
      modules = [(name = "worker.js", esModule = embed "worker.js"){modules}],
      bindings = [
        (name = "PLAN", json = embed "plan.json"),
        (name = "BINDING", service = "upstream"),
      ],
    )),
  ],
);
"#
    )
}

/// Copies the worker beside its configuration, and lists its WebAssembly modules.
fn copy_modules(package: &Path, to: &Path) -> String {
    let mut modules = String::new();
    for file in fs::read_dir(package.join("harness/bundles")).unwrap() {
        let file = file.unwrap();
        let name = file.file_name().into_string().unwrap();
        fs::copy(file.path(), to.join(&name)).unwrap();
        if name.ends_with(".wasm") {
            modules += &format!(r#", (name = "{name}", wasm = embed "{name}")"#);
        }
    }
    modules
}

fn write_plan(launch: &Launch<'_>) -> PathBuf {
    let mut options = json!({ "edgeToken": launch.edge_token });
    let mut indirect = false;
    let mut flags = launch.flags.iter();
    while let Some(flag) = flags.next() {
        let (flag, value) = (flag.split_once('='))
            .unwrap_or_else(|| (flag, flags.next().expect("a flag needs a value")));
        match flag {
            "--indirect" => indirect = value.parse().unwrap(),
            _ => set_option(&mut options, &camel_case(flag), value),
        }
    }
    let core_urls = options.as_object_mut().unwrap().remove("coreUrls");
    options["coreUrl"] = core_urls.unwrap_or(launch.core_url.into());
    let plan = json!({ "options": options, "upstream": launch.upstream, "indirect": indirect });
    let file = launch.files.join("plan.json");
    fs::write(&file, plan.to_string()).unwrap();
    file
}

fn set_option(options: &mut Value, name: &str, value: &str) {
    match name {
        "publicPath" if value == "none" => options["publicPaths"] = json!([]),
        "coreUrl" | "scope" | "publicPath" | "allowMethod" => {
            match &mut options[format!("{name}s")] {
                Value::Array(list) => list.push(value.into()),
                unset => *unset = json!([value]),
            }
        }
        "denyStatus" | "refreshIntervalMs" | "refreshTimeoutMs" => {
            options[name] = value.parse::<u32>().unwrap().into();
        }
        "jwks" if !value.contains("://") => {
            options[name] = serde_json::from_slice(&fs::read(value).unwrap()).unwrap();
        }
        _ => options[name] = value.into(),
    }
}

fn camel_case(flag: &str) -> String {
    let mut words = flag.trim_start_matches('-').split('-');
    let first = words.next().unwrap().to_owned();
    words.fold(first, |name, word| {
        let (initial, rest) = word.split_at(1);
        name + &initial.to_uppercase() + rest
    })
}
