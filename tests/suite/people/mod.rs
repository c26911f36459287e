//! Users, teams, groups and service principals, and the credentials that they hold.

mod groups;
mod login;
mod principals;
mod scopes_file;
mod teams;
mod tokens;
mod users;

use grantry_tests::{Api, Core, each};
use serde_json::{Value, json};

/// The audit events with this action, newest first.
#[track_caller]
fn events(api: &Api, action: &str) -> Vec<Value> {
    let page = api
        .get(&format!("/audit?size=100&action={action}"))
        .data(200);
    page["items"].as_array().unwrap().clone()
}

#[track_caller]
fn assert_audited(api: &Api, counts: &[(&str, usize)]) {
    for &(action, count) in counts {
        assert_eq!(events(api, action).len(), count, "{action}");
    }
}

/// One field of each item on a list's first page.
#[track_caller]
fn listed(api: &Api, path: &str, field: &str) -> Vec<String> {
    each(&api.get(path).data(200)["items"], field)
}

/// Asserts that nothing answers at an item's path.
#[track_caller]
fn assert_missing(api: &Api, path: &str) {
    api.get(path).error(404);
    api.patch(path, json!({ "name": "taken" })).error(404);
    api.put(path, json!({ "name": "taken" })).error(404);
    api.delete(path).error(404);
}

/// Asserts that no table and no log line has any of these, as text or as bytes.
#[track_caller]
fn assert_never_stored(core: &Core, secrets: &[&str]) {
    let tables = core
        .database()
        .rows("select tablename from pg_tables where schemaname = 'public'");
    let tables = each(&Value::Array(tables), "tablename");
    assert!(tables.iter().any(|table| table == "users"));
    let mut kept = core.log();
    for table in tables {
        let rows = core.database().rows(&format!("select * from \"{table}\""));
        kept.push_str(&Value::Array(rows).to_string());
    }
    for &secret in secrets {
        assert!(!kept.contains(secret), "{secret}");
        assert!(!kept.contains(&hex::encode(secret)), "{secret}");
    }
}
