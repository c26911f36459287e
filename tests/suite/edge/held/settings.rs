//! The limits of `--ask-wait`.

use std::{fs, process::Command};

use grantry_tests::{Core, Process, Shell, npm_package};
use serde_json::{Value, json};
use tempfile::TempDir;

const ENDS: &str = "--listen 127.0.0.1:1 --upstream http://127.0.0.1:2";

#[test]
fn a_wait_of_over_300_seconds_is_refused() {
    let (core, files) = (Core::start(), TempDir::new().unwrap());
    let sh = Shell::admin(&core).within(files.path());
    for command in ["edge envoy --out .", "gateway"] {
        sh.fails(&format!("{command} {ENDS} --ask-wait 301s"), "0 to 300s");
    }

    let options = json!({ "coreUrl": core.url, "edgeToken": core.edge_token(), "askWait": "301s" });
    let plan = files.path().join("plan.json");
    fs::write(&plan, json!({ "options": options }).to_string()).unwrap();
    let mut node = Command::new("node");
    node.arg(npm_package().join("harness/bundles/node.js"));
    let mut node = Process::spawn(node.arg(plan));
    assert!(!node.wait().success() && node.log().contains("0 to 300s"));
}

/// Envoy keeps its `request_timeout` running while a request with trailers or with no body is held.
#[test]
fn envoys_request_timeout_leaves_a_minute_besides_the_wait() {
    let (core, files) = (Core::start(), TempDir::new().unwrap());
    let sh = Shell::admin(&core).within(files.path());
    for (flag, timeout) in [("", 105), ("--ask-wait 0", 60), ("--ask-wait 300s", 360)] {
        sh.ok(&format!("edge envoy --out . {ENDS} {flag}"));
        let yaml = fs::read_to_string(files.path().join("envoy.yaml")).unwrap();
        let config: Value = serde_saphyr::from_str(&yaml).unwrap();
        let chain = &config["static_resources"]["listeners"][0]["filter_chains"][0];
        let manager = &chain["filters"][0]["typed_config"];
        assert_eq!(manager["request_timeout"], format!("{timeout}s"));
    }
}
