//! Who may see and change each resource, and the approvals that an agent needs to gain access.

mod access;
mod acl;
mod admins;
mod approvals;
mod assets;
mod journey;
mod lapsing;
mod locks;
mod mail;
mod ownership;
mod rules;
mod widening;

use grantry_tests::{Api, Reply, each};
use serde_json::{Value, json};

const ACTIONS: [&str; 7] = [
    "read", "use", "write", "delete", "deploy", "publish", "admin",
];

fn sorted(mut items: Vec<String>) -> Vec<String> {
    items.sort();
    items
}

/// One field of every item of a list that fits on a page, sorted.
#[track_caller]
fn listed(api: &Api, path: &str, field: &str) -> Vec<String> {
    let page = api.get(path).data(200);
    let values = each(&page["items"], field);
    assert_eq!(page["total"], values.len(), "{path}");
    sorted(values)
}

/// The events with this action on an asset such as `agents/bot`, newest first.
#[track_caller]
fn events(api: &Api, asset: &str, action: &str) -> Vec<Value> {
    let page = api.get(&format!("/audit?asset={asset}&action={action}"));
    page.data(200)["items"].as_array().unwrap().clone()
}

/// The ACL of a resource such as `agent/bot`.
#[track_caller]
fn acl_of(api: &Api, resource: &str) -> Value {
    api.get(&format!("/permissions/{resource}")).data(200)
}

/// The path of the entry that a principal has on a resource.
#[track_caller]
fn entry_path(api: &Api, resource: &str, principal_id: &str) -> String {
    let acl = acl_of(api, resource);
    let mut entries = acl["entries"].as_array().unwrap().iter();
    let entry = entries.find(|entry| entry["principal_id"] == principal_id);
    let id = entry.unwrap()["id"].as_str().unwrap();
    format!("/rbac/permissions/{id}")
}

fn set_public(api: &Api, resource: &str, public: bool) -> Reply {
    let body = json!({ "updated": [], "removed": [], "public": public });
    api.put(&format!("/permissions/{resource}"), body)
}

fn ask(api: &Api, resource: &str, action: &str) -> Reply {
    let (kind, name) = resource.split_once('/').unwrap();
    let query = format!("resource_type={kind}&resource_id={name}&action={action}");
    api.get(&format!("/rbac/permissions/check?{query}"))
}

/// The caller's actions on a resource that they can read.
fn actions(api: &Api, resource: &str) -> Vec<&'static str> {
    let allowed = |action: &&str| ask(api, resource, action).expect(200).json["allowed"] == true;
    ACTIONS.into_iter().filter(allowed).collect()
}

/// Submits a resource such as `agent/bot` as it is.
fn submit(api: &Api, resource: &str) -> Reply {
    submit_with(api, resource, json!({}))
}

fn propose(api: &Api, resource: &str, changes: Value) -> Reply {
    submit_with(api, resource, json!({ "changes": changes }))
}

fn submit_with(api: &Api, resource: &str, mut body: Value) -> Reply {
    let (kind, name) = resource.split_once('/').unwrap();
    body["asset_type"] = kind.into();
    body["asset_id"] = name.into();
    api.post("/rbac/approvals", body)
}

fn approve(api: &Api, request: &str) -> Reply {
    api.post(&format!("/rbac/approvals/{request}/approve"), json!({}))
}

fn reject(api: &Api, request: &str) -> Reply {
    api.post(&format!("/rbac/approvals/{request}/reject"), json!({}))
}

fn deploy(api: &Api, agent: &str) -> Reply {
    api.post(&format!("/agents/{agent}/deploy"), json!({}))
}

#[track_caller]
fn pending(api: &Api) -> u64 {
    let summary = api.get("/rbac/approvals/summary").data(200);
    summary["pending"].as_u64().unwrap()
}

#[track_caller]
fn bot(api: &Api) -> Value {
    api.get("/agents/bot").data(200)
}

/// Submits, approves and deploys `bot`.
#[track_caller]
fn go_live(author: &Api, admin: &Api) {
    approve(admin, &submit(author, "agent/bot").created("id")).expect(200);
    assert_eq!(deploy(admin, "bot").data(200)["status"], "ACTIVE");
}
