use grantry_tests::{Core, Upstream};
use serde_json::json;

use super::{SYNC, federate, local_core, sync, total};

const PARTNER: &str = "/federations/partner";
const TOKEN: &str = "a-token-for-the-source";

fn empty_registry() -> Upstream {
    let source = Upstream::start();
    source.answer(br#"{"servers":[]}"#);
    source
}

#[test]
fn the_token_goes_only_to_the_origin_that_it_was_given_for() {
    let (core, first, second) = (local_core(), empty_registry(), empty_registry());
    federate(&core, "mcp-registry", &first.url, Some(TOKEN));
    let moved = core.put(PARTNER, json!({ "url": format!("{}/mirror", first.url) }));
    let moved = moved.data(200);
    assert_eq!(moved["has_token"], true);
    assert!(first.take().is_empty());
    sync(&core);
    assert_eq!(
        first.take()[0].headers["authorization"],
        format!("Bearer {TOKEN}")
    );

    let stored = core
        .database()
        .rows("select encode(sealed_token, 'escape') from federations");
    let everywhere = json!([moved, stored, core.get("/audit").data(200), core.log()]);
    assert!(!everywhere.to_string().contains(TOKEN));

    let moved = core.patch(PARTNER, json!({ "url": second.url })).data(200);
    assert_eq!(moved["has_token"], false);
    sync(&core);
    assert!(!second.take()[0].headers.contains_key("authorization"));
    let given_again = core.patch(PARTNER, json!({ "url": first.url, "token": TOKEN }));
    assert_eq!(given_again.data(200)["has_token"], true);
    let dropped = core.patch(PARTNER, json!({ "token": null })).data(200);
    assert_eq!(dropped["has_token"], false);
}

#[test]
fn bad_fields_a_taken_name_and_an_address_that_is_not_allowed_are_refused() {
    let (core, source) = (Core::start(), empty_registry());
    let bad = json!({ "name": "a\0", "kind": "ldap", "url": "ftp://example.org", "token": "a\nb" });
    assert_eq!(
        core.post("/federations", bad).bad_fields(),
        ["kind", "name", "token", "url"]
    );
    federate(&core, "mcp-registry", &source.url, None);
    let again = json!({ "name": "partner", "kind": "grantry", "url": source.url });
    core.post("/federations", again).error(409);
    assert_eq!(core.post(SYNC, json!({})).bad_fields(), ["url"]);
    assert!(source.take().is_empty());
}

#[test]
fn another_tenant_finds_nothing_at_a_federations_id() {
    let (core, source) = (local_core(), empty_registry());
    let path = format!(
        "/federations/{}",
        federate(&core, "mcp-registry", &source.url, None)
    );
    let other = core.other_tenant();
    other.get(&path).error(404);
    other.patch(&path, json!({ "name": "mine" })).error(404);
    other.post(&format!("{path}/sync"), json!({})).error(404);
    other.delete(&path).error(404);
    assert_eq!(total(&other, "/federations"), 0);
    assert!(source.take().is_empty());
    federate(&other, "mcp-registry", &source.url, None);
}
