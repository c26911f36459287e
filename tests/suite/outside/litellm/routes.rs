use grantry_tests::Core;
use serde_json::json;

use super::{Proxy, actors, assert_never_stored, keys, make, path, set_defaults};

#[test]
fn only_the_tenants_admins_see_a_key_and_each_reveal_is_audited() {
    let (proxy, core) = Proxy::with_core("reveal");
    core.team("red");
    set_defaults(&core, "red", json!({ "rpm_limit": 5, "tpm_limit": 50 }));
    let new = json!({
        "key_alias": "night job", "scope_type": "team", "scope_id": "red", "rpm_limit": 9,
        "expires_at": "2999-01-01T00:00:00Z",
    });
    let made = core.post("/rbac/keys", new).data(201);
    let (held, reveal) = (proxy.held(&made), format!("{}/reveal", path(&made)));
    assert_eq!(
        (&held["rpm_limit"], &held["tpm_limit"]),
        (&json!(9), &json!(50))
    );
    assert!(
        made["expires_at"]
            .as_str()
            .unwrap()
            .starts_with("2999-01-01T00:00:")
    );
    let value = held["key"].as_str().unwrap();
    assert_eq!(made["key_value"], value);

    let (auditor, lead) = (core.as_role("auditor"), core.user("lead", "viewer"));
    assert!(
        !keys(&auditor, "", 1)[0]
            .to_string()
            .contains(value.get(..13).unwrap())
    );
    core.join("red", &lead, "admin");
    for api in [&auditor, &*lead] {
        api.get(&reveal).error(403);
        api.delete(&path(&made)).error(403);
        api.put("/teams/red/key-defaults", json!({})).error(403);
        make(api, "team", "red").error(403);
    }
    let (stranger, red) = (core.other_tenant(), made["scope_id"].as_str().unwrap());
    keys(&stranger, "", 0);
    stranger.get(&reveal).error(404);
    stranger.delete(&path(&made)).error(404);
    stranger
        .get(&format!("/teams/{red}/key-defaults"))
        .error(404);
    assert_eq!(make(&stranger, "team", red).bad_fields(), ["scope_id"]);

    let ann = core.user("ann", "admin");
    assert_eq!(ann.get(&reveal).data(200)["key_value"], value);
    let revealers = actors(&core, "virtual_key_revealed");
    assert!(matches!(&revealers[..], [who] if who.contains(&ann.email) || who.contains(&ann.id)));
    assert_never_stored(&core, value);
}

#[test]
fn bad_limits_are_named_and_never_reach_litellm() {
    let (proxy, core) = Proxy::with_core("bad-input");
    core.team("red");
    let bad = json!({
        "allowed_models": ["a\0"], "budget_duration": "0d", "expires_at": "2001-01-01T00:00:00Z",
        "max_budget": -1, "rpm_limit": 1e30, "scope_type": "planet", "tags": "x", "tpm_limit": 1.5,
    });
    let mut fields: Vec<_> = bad.as_object().unwrap().keys().cloned().collect();
    fields.sort();
    let mut named = core.post("/rbac/keys", bad).bad_fields();
    named.retain(|field| field != "scope_id");
    assert_eq!(named, fields);
    for duration in ["soon", "30", "-1d", "99999999999d", "2000mo"] {
        let reply = core.put("/teams/red/key-defaults", json!({ "duration": duration }));
        assert_eq!(reply.bad_fields(), ["duration"]);
    }
    let many = Vec::from_iter((0..101).map(|n| format!("n{n}")));
    let over = json!({ "allowed_models": many, "max_budget": 1_000_000_001, "tags": many });
    let reply = core.put("/teams/red/key-defaults", over);
    assert_eq!(reply.bad_fields(), ["allowed_models", "max_budget", "tags"]);
    assert_eq!(proxy.state()["minted"], 0);
}

#[test]
fn without_litellm_the_key_routes_say_so_and_no_key_is_invented() {
    let core = Core::start();
    core.join(&core.team("red"), &core.user("ann", "viewer"), "viewer");
    let key = "/rbac/keys/00000000-0000-0000-0000-000000000001";
    for reply in [
        core.get("/rbac/keys"),
        make(&core, "team", "red"),
        core.delete(key),
        core.get(&format!("{key}/reveal")),
        core.get("/teams/red/key-defaults"),
        core.put("/teams/red/key-defaults", json!({})),
    ] {
        assert!(reply.error(409).contains("LITELLM_BASE_URL"));
    }
    assert!(
        core.database()
            .rows("select id from virtual_keys")
            .is_empty()
    );
}
