use grantry_tests::{Api, wait_for};
use serde_json::json;

use super::{MASTER_KEY, Proxy, assert_never_stored, key, make, path, set_defaults};

/// Waits for a holder's key to show an error with these words.
fn wait_for_error(api: &Api, status: &str, holder: &str, words: &str) {
    wait_for(words, || {
        key(api, status, holder)["last_error"].as_str()?.find(words)
    });
}

#[test]
fn a_revocation_is_retried_across_a_restart_until_litellm_confirms_it() {
    let (proxy, mut core) = Proxy::with_core("restart");
    let red = core.team("red");
    let made = make(&core, "team", "red").data(201);
    // A 404 other than LiteLLM's "No keys found" does not confirm the deletion.
    proxy.switch(json!({ "down": 404 }));
    assert_eq!(core.delete(&path(&made)).data(200)["status"], "revoking");
    wait_for_error(&core, "revoking", &red, "404");
    assert_never_stored(&core, made["key_value"].as_str().unwrap());
    assert_never_stored(&core, MASTER_KEY);

    core.kill();
    assert_eq!(proxy.count(), 1);
    // With the reply to the deletion lost, the next try finds the key gone.
    proxy.switch(json!({ "down": null, "lose": 1 }));
    core.restart();
    assert!(key(&core, "revoked", &red)["last_error"].is_null());
    assert_eq!(proxy.count(), 0);
    assert_eq!(core.delete(&path(&made)).data(200)["status"], "revoked");
}

#[test]
fn a_key_whose_reply_was_lost_is_not_left_in_litellm() {
    let (proxy, core) = Proxy::with_core("lost");
    let red = core.team("red");
    proxy.switch(json!({ "lose": 1 }));
    make(&core, "team", "red").error(502);
    assert_eq!(key(&core, "revoked", &red)["revoke_reason"], "mint_failed");

    proxy.switch(json!({ "lose": 1 }));
    let (builder, _) = core.principal(json!({ "name": "builder", "team_id": red }));
    let kept = key(&core, "active", &builder);
    let revealed = core.get(&format!("{}/reveal", path(&kept))).data(200);
    assert_eq!(revealed["key_value"], proxy.held(&kept)["key"]);
    assert_eq!((proxy.count(), &proxy.state()["minted"]), (1, &json!(3)));
}

#[test]
fn a_key_that_litellm_refuses_says_why_and_is_minted_once_it_can_be() {
    let (proxy, core) = Proxy::with_core("refused");
    let red = core.team("red");
    set_defaults(&core, "red", json!({ "tags": ["red"] }));
    proxy.switch(json!({ "licensed": false }));
    let (builder, _) = core.principal(json!({ "name": "builder", "team_id": red }));
    wait_for_error(&core, "minting", &builder, "Enterprise");
    assert!(key(&core, "minting", &builder)["key_prefix"].is_null());
    set_defaults(&core, "red", json!({}));
    key(&core, "active", &builder);

    proxy.switch(json!({ "down": 500 }));
    let error = make(&core, "team", "red").error(502);
    assert!(error.contains("500") && !error.contains("sk-"), "{error}");
}
