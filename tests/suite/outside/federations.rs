//! Importing servers and agents from other registries.

mod grantry;
mod limits;
mod mcp_registry;
mod records;
mod stand_in;

use grantry_tests::{Api, Core, each};
use serde_json::{Value, json};

const SYNC: &str = "/federations/partner/sync";

/// A core that may connect to these tests' loopback servers.
fn local_core() -> Core {
    Core::start_with(&[("GRANTRY_OUTBOUND_ALLOW", "127.0.0.1/32")])
}

#[track_caller]
fn federate(api: &Api, kind: &str, url: &str, token: Option<&str>) -> String {
    let federation = json!({ "name": "partner", "kind": kind, "url": url, "token": token });
    api.post("/federations", federation).created("id")
}

#[track_caller]
fn sync(api: &Api) -> Value {
    api.post(SYNC, json!({})).data(200)
}

#[track_caller]
fn total(api: &Api, list: &str) -> u64 {
    api.get(list).data(200)["total"].as_u64().unwrap()
}

fn names(report: &Value, list: &str) -> Vec<String> {
    let mut names = each(&report[list], "source_name");
    names.sort();
    names
}

#[track_caller]
fn why_skipped<'r>(report: &'r Value, name: &str) -> &'r str {
    let mut skipped = report["skipped"].as_array().unwrap().iter();
    let entry = skipped.find(|entry| entry["source_name"] == name);
    entry.unwrap_or_else(|| panic!("{name} is not skipped in {report}"))["reason"]
        .as_str()
        .unwrap()
}
