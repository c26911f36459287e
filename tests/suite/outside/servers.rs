//! MCP servers: registering, syncing and toggling them.

mod access;
mod addresses;
mod failures;
mod real;
mod schemas;
mod switch;
mod sync;

use grantry_tests::{Api, Core, Reply, each};
use serde_json::json;

const SECRET: &str = "Bearer s3cr3t-of-the-server";

/// A core that may call 127.0.0.1, and no other private address.
fn core() -> Core {
    Core::start_with(&[("GRANTRY_OUTBOUND_ALLOW", "127.0.0.1/32")])
}

/// With [`SECRET`] as a stored header.
#[track_caller]
fn register(api: &Api, name: &str, url: &str) {
    let server = json!({ "name": name, "url": url, "headers": { "X-Token": SECRET } });
    api.post("/servers", server).expect(201);
}

fn sync(api: &Api, name: &str) -> Reply {
    api.post(&format!("/servers/{name}/sync"), json!({}))
}

fn health(api: &Api, name: &str) -> Reply {
    api.get(&format!("/servers/{name}/health"))
}

#[track_caller]
fn tools(api: &Api, name: &str) -> Vec<String> {
    each(
        &api.get(&format!("/servers/{name}/tools")).data(200),
        "name",
    )
}
