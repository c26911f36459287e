use grantry_tests::{Api, PASSWORD};
use serde_json::json;

use super::{Proxy, actors, key, keys, make, path, set_defaults, wait_until_keys_synced};

fn deploy(api: &Api, agent: &str) {
    let request = json!({ "asset_type": "agent", "asset_id": agent });
    let request = api.post("/rbac/approvals", request).created("id");
    api.post(&format!("/rbac/approvals/{request}/approve"), json!({}))
        .expect(200);
    api.post(&format!("/agents/{agent}/deploy"), json!({}))
        .expect(200);
}

#[test]
fn a_member_holds_a_key_with_the_teams_defaults_until_they_leave() {
    let (proxy, core) = Proxy::with_core("member");
    let (red, blue, ann) = (
        core.team("red"),
        core.team("blue"),
        core.user("ann", "viewer"),
    );
    let defaults = json!({
        "allowed_models": ["small"], "max_budget": 12.5, "budget_duration": "1mo",
        "tpm_limit": 1000, "rpm_limit": 10, "tags": ["red"], "duration": "90d",
    });
    set_defaults(&core, "red", defaults.clone());
    assert_eq!(core.get("/teams/red/key-defaults").data(200), defaults);

    core.join(&red, &ann, "viewer");
    let first = key(&core, "active", &ann.id);
    let held = proxy.held(&first);
    assert_eq!(held["models"], defaults["allowed_models"]);
    for field in [
        "max_budget",
        "budget_duration",
        "tpm_limit",
        "rpm_limit",
        "tags",
    ] {
        assert_eq!(
            (&held[field], &first[field]),
            (&defaults[field], &defaults[field])
        );
    }
    assert_eq!(held["duration"], "90d");
    assert_eq!(held["metadata"]["grantry"]["team_id"], red);
    assert_eq!(
        first["key_prefix"].as_str(),
        held["key"].as_str().unwrap().get(..12)
    );

    core.join(&blue, &ann, "viewer");
    core.delete(&format!("/teams/red/members/{}", ann.id))
        .expect(200);
    let revoked = key(&core, "revoked", &ann.id);
    assert_eq!(
        (&revoked["id"], &revoked["revoke_reason"]),
        (&first["id"], &json!("left"))
    );
    assert!(proxy.held(&first).is_null());
    assert_eq!(key(&core, "active", &ann.id)["team_id"], blue);

    make(&core, "user", "Ann@example.org").expect(201);
    make(&core, "team", "red").expect(201);
    core.delete(&format!("/users/{}", ann.id)).expect(200);
    core.delete("/teams/red").expect(200);
    keys(&core, "status=revoked", 4);
    assert_eq!(proxy.count(), 0);
    assert_eq!(actors(&core, "virtual_key_revoked"), ["system"; 4]);
}

#[test]
fn a_principals_key_follows_its_team_and_an_agents_its_deploy() {
    let (proxy, core) = Proxy::with_core("services");
    let (red, blue) = (core.team("red"), core.team("blue"));
    set_defaults(&core, "blue", json!({ "rpm_limit": 7 }));
    core.principal(json!({ "name": "loner" }));
    let (builder, _) = core.principal(json!({ "name": "the builder", "team_id": red }));
    let bot = core
        .post("/agents", json!({ "name": "bot", "team_id": blue }))
        .created("id");
    wait_until_keys_synced(&core);
    assert_eq!(keys(&core, "", 1)[0]["scope_id"], builder);

    let principal = format!("/rbac/service-principals/{builder}");
    core.patch(&principal, json!({ "team_id": blue }))
        .expect(200);
    assert_eq!(key(&core, "revoked", &builder)["team_id"], red);
    assert_eq!(proxy.held(&key(&core, "active", &builder))["rpm_limit"], 7);
    deploy(&core, &bot);
    assert_eq!(proxy.held(&key(&core, "active", &bot))["rpm_limit"], 7);

    make(&core, "agent", "bot").expect(201);
    make(&core, "service_principal", &builder).expect(201);
    core.delete(&principal).expect(200);
    core.delete("/agents/bot").expect(200);
    keys(&core, "status=revoked", 5);
    assert_eq!(proxy.count(), 0);
}

#[test]
fn a_login_renews_an_expired_key_but_not_one_that_an_admin_revoked() {
    let (proxy, core) = Proxy::with_core("renewal");
    let (red, ann) = (core.team("red"), core.user("ann", "viewer"));
    set_defaults(&core, "red", json!({ "duration": "1s" }));
    core.join(&red, &ann, "viewer");
    let expired = key(&core, "expired", &ann.id);
    core.get(&format!("{}/reveal", path(&expired))).error(409);
    set_defaults(&core, "red", json!({ "duration": "1h" }));
    wait_until_keys_synced(&core);
    assert_eq!(proxy.state()["minted"], 1);

    let log_in = || {
        core.login(&ann.email, PASSWORD).expect(200);
        wait_until_keys_synced(&core);
    };
    log_in();
    let renewed = key(&core, "active", &ann.id);
    assert_eq!(key(&core, "revoked", &ann.id)["revoke_reason"], "expired");
    log_in();
    core.delete(&path(&renewed)).expect(200);
    log_in();
    assert_eq!((proxy.count(), &proxy.state()["minted"]), (0, &json!(2)));

    core.delete(&format!("/teams/red/members/{}", ann.id))
        .expect(200);
    core.join(&red, &ann, "viewer");
    assert!(proxy.held(&key(&core, "active", &ann.id)).is_object());
}

#[test]
fn replicas_mint_one_key_for_each_holder() {
    let (proxy, core) = Proxy::with_core("replicas");
    let (replica, red) = (core.replica(), core.team("red"));
    for n in 0..12 {
        replica.principal(json!({ "name": format!("p{n}"), "team_id": red }));
    }
    keys(&core, "status=active", 12);
    // As when LiteLLM is configured for the first time, which compares everyone.
    core.database().execute("delete from key_positions");
    wait_until_keys_synced(&core);
    assert_eq!((proxy.count(), &proxy.state()["minted"]), (12, &json!(12)));
}
