//! What a login refuses, whom it links, and what groups give.

use grantry_tests::{Core, Issuer, each};
use serde_json::json;

use super::provider::{PendingLogin, Provider};

fn audited(core: &Core, action: &str) -> usize {
    let events = core.get(&format!("/audit?action={action}")).data(200);
    events["items"].as_array().unwrap().len()
}

#[test]
fn each_wrong_claim_is_refused_and_audited_and_makes_no_user() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let wrong = [
        (json!({ "iss": "https://other.test" }), "issuer"),
        (json!({ "aud": "other" }), "audience"),
        (json!({ "aud": ["grantry", "other"] }), "another client"),
        (json!({ "nonce": "other" }), "nonce"),
        (json!({ "nonce": null }), "nonce"),
        (json!({ "exp": 1000 }), "expired"),
        (json!({ "email": "ada@notacme.test" }), "domain"),
        (json!({ "email_verified": false }), "verified"),
        (json!({ "email_verified": null }), "verified"),
        (json!({ "groups": ["root"] }), "none of the groups"),
    ];
    for (changes, reason) in &wrong {
        let error = provider.log_in(&core, changes.clone()).error(401);
        assert!(error.contains(reason), "{changes}: {error}");
    }
    let unsigned = Issuer::new().token(json!({ "iss": provider.url, "sub": "1", "iat": 1 }));
    assert!(
        PendingLogin::at(&core, "")
            .finish(&core, &unsigned)
            .error(401)
            .contains("not signed")
    );
    assert_eq!(audited(&core, "login_failed"), wrong.len() + 1);
    assert_eq!(audited(&core, "user_created"), 0);
}

#[test]
fn a_login_completes_on_any_replica_only_in_its_own_browser_and_redirects_only_to_the_console() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let login = PendingLogin::at(&core, "?next=/console/agents");
    assert_eq!(login.query["code_challenge_method"], "S256");
    let code = provider.token(json!({ "nonce": login.query["nonce"] }));
    for cookie in [PendingLogin::at(&core, "").cookie, "other=1".into()] {
        let query = login.query.clone();
        assert!(
            PendingLogin { cookie, query }
                .finish(&core, &code)
                .error(401)
                .contains("state")
        );
    }
    let headers = login.finish(&core.replica(), &code).expect(303).headers;
    assert_eq!(headers["location"], "/console/agents");
    let session = headers
        .get_all("set-cookie")
        .iter()
        .next_back()
        .unwrap()
        .to_str()
        .unwrap();
    assert!(session.ends_with("; Path=/console; HttpOnly; SameSite=Lax; Secure"));
    assert_eq!(audited(&core, "login_succeeded"), 1);

    for next in [
        "//other.test",
        "/consoles",
        "/console/../users",
        "/console/%0Ax",
    ] {
        assert_eq!(
            core.get(&format!("/auth/oidc/login?next={next}"))
                .bad_fields(),
            ["next"]
        );
    }
}

#[test]
fn groups_take_away_only_what_they_gave() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let ada = core
        .post(
            "/users",
            json!({ "email": "ada@acme.test", "role": "auditor" }),
        )
        .created("id");
    let by_hand = format!("/teams/{}/members", core.team("data"));
    core.post(&by_hand, json!({ "user_id": ada })).expect(201);

    let me = provider.me(&core, json!({ "groups": ["staff", "ml", "root"] }));
    assert_eq!((&me["id"], &me["roles"]), (&json!(ada), &json!(["admin"])));
    assert_eq!(each(&me["teams"], "role"), ["viewer", "contributor"]);
    let me = provider.me(
        &core,
        json!({ "groups": ["staff", "ml", "ml-leads", "sec"] }),
    );
    assert_eq!(me["roles"], json!(["auditor"]));
    assert_eq!(each(&me["teams"], "role"), ["viewer", "deployer"]);

    provider
        .log_in(&core, json!({ "groups": ["ml"] }))
        .error(401);
    assert_eq!(core.get("/teams/ml").data(200)["member_count"], 0);
    assert_eq!(core.get("/teams/data").data(200)["member_count"], 1);
    assert_eq!(audited(&core, "member_removed"), 1);
}

#[test]
fn a_user_follows_their_subject_and_stays_removed() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let id = provider.me(&core, json!({}))["id"].clone();
    let renamed = json!({ "email": "lovelace@acme.test" });
    assert_eq!(provider.me(&core, renamed.clone())["id"], id);
    assert!(
        provider
            .log_in(&core, json!({ "sub": "2" }))
            .error(401)
            .contains("another account")
    );

    core.delete("/users/ada@acme.test").expect(200);
    for changes in [json!({}), renamed, json!({ "sub": "2" })] {
        let bearer = core.with_token(&provider.token(changes.clone()));
        assert!(bearer.get("/auth/me").error(401).contains("removed"));
        assert!(
            provider
                .log_in(&core, changes)
                .error(401)
                .contains("removed")
        );
    }
    let again = core
        .post("/users", json!({ "email": "ada@acme.test" }))
        .created("id");
    assert_eq!(provider.me(&core, json!({}))["id"], again);
}

#[test]
fn presets_require_their_vendors_own_claims() {
    let provider = Provider::start();
    let google = provider.core(&[("AUTH_PROVIDER", "google")]);
    assert_eq!(PendingLogin::at(&google, "").query["hd"], "acme.test");
    assert!(
        provider
            .log_in(&google, json!({}))
            .error(401)
            .contains("domain")
    );
    provider.me(&google, json!({ "hd": "acme.test" }));

    let entra = provider.core(&[("AUTH_PROVIDER", "azure_ad")]);
    assert!(
        provider
            .log_in(&entra, json!({}))
            .error(401)
            .contains("verified")
    );
    provider.me(&entra, json!({ "xms_edov": true, "email_verified": null }));
    let overage = json!({ "xms_edov": true, "groups": null, "_claim_names": { "groups": "src1" } });
    assert!(
        provider
            .log_in(&entra, overage)
            .error(401)
            .contains("more groups")
    );
}
