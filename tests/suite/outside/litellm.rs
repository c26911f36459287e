//! Virtual keys, against a fake proxy that checks each request with LiteLLM's own models.

mod commands;
mod failures;
mod life_cycle;
mod routes;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::LazyLock;

use grantry_tests::{Api, Core, Reply, each, http_client, python_in, wait_for, wait_until};
use serde_json::{Value, json};

const MASTER_KEY: &str = "sk-master-key-of-the-stand-in";

/// One for all tests, since LiteLLM is slow to import. It ends when this process closes its input.
static STAND_IN: LazyLock<(Child, String)> = LazyLock::new(|| {
    let mut child = python_in("litellm", "litellm_stand_in.py")
        .arg(MASTER_KEY)
        .env("LITELLM_LOCAL_MODEL_COST_MAP", "True")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let url = lines.next().expect("the stand-in ended").unwrap();
    (child, url)
});

/// One test's own namespace in the fake proxy.
struct Proxy(String);

impl Proxy {
    fn with_core(name: &str) -> (Self, Core) {
        let url = format!("{}/{name}", STAND_IN.1);
        let env = [
            ("LITELLM_BASE_URL", &*url),
            ("LITELLM_MASTER_KEY", MASTER_KEY),
        ];
        let core = Core::start_with(&env);
        (Self(url), core)
    }

    fn switch(&self, switches: Value) {
        let url = format!("{}/switches", self.0);
        Reply::to(http_client().post(url).json(&switches)).expect(200);
    }

    fn state(&self) -> Value {
        Reply::to(http_client().get(format!("{}/keys", self.0))).json
    }

    /// The request that minted a key, with the key's value; null if it has no such key.
    fn held(&self, key: &Value) -> Value {
        self.state()["keys"][key["litellm_alias"].as_str().unwrap()].clone()
    }

    fn count(&self) -> usize {
        self.state()["keys"].as_object().unwrap().len()
    }
}

/// The keys that a query finds, once there are this many.
#[track_caller]
fn keys(api: &Api, query: &str, count: usize) -> Vec<Value> {
    wait_for(&format!("{count} keys with {query}"), || {
        let page = api.get(&format!("/rbac/keys?{query}")).data(200);
        (page["total"] == count).then(|| page["items"].as_array().unwrap().clone())
    })
}

#[track_caller]
fn key(api: &Api, status: &str, holder: &str) -> Value {
    keys(api, &format!("status={status}&scope_id={holder}"), 1).remove(0)
}

fn path(key: &Value) -> String {
    format!("/rbac/keys/{}", key["id"].as_str().unwrap())
}

fn make(api: &Api, scope_type: &str, scope_id: &str) -> Reply {
    api.post(
        "/rbac/keys",
        json!({ "scope_type": scope_type, "scope_id": scope_id }),
    )
}

fn set_defaults(api: &Api, team: &str, defaults: Value) {
    api.put(&format!("/teams/{team}/key-defaults"), defaults)
        .expect(200);
}

fn actors(api: &Api, action: &str) -> Vec<String> {
    each(
        &api.get(&format!("/audit?action={action}")).data(200)["items"],
        "actor",
    )
}

/// Waits until the core has acted on every change so far.
fn wait_until_keys_synced(core: &Core) {
    wait_until("the keys to settle", || {
        let unsettled = "
            select id from tenants left join key_positions on tenant_id = id
            where seq is distinct from audit_seq
            union all select id from virtual_keys where due_at is not null";
        core.database().rows(unsettled).is_empty()
    });
}

#[track_caller]
fn assert_never_stored(core: &Core, secret: &str) {
    let rows = |table| Value::Array(core.database().rows(&format!("select * from {table}")));
    let kept = format!(
        "{}{}{}",
        core.log(),
        rows("virtual_keys"),
        rows("audit_events")
    );
    assert!(!kept.contains(secret) && !kept.contains(&hex::encode(secret)));
}
