//! JWTs from the provider and from a proxy.

use grantry_tests::{Api, Core, FIRST_TENANT, Reply, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use super::provider::Provider;
use crate::held_calls::Call;

#[test]
fn the_issuers_tokens_get_the_scopes_of_their_claims_in_the_configured_tenant_only() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let with_claims = |changes| core.with_token(&provider.token(changes));
    let admin = with_claims(json!({ "groups": ["staff", "root"], "tenant_id": FIRST_TENANT }));
    admin.create_agent("billing");
    with_claims(json!({})).get("/agents").error(403);
    with_claims(json!({ "role": "auditor" }))
        .get("/audit")
        .expect(200);
    let scoped = with_claims(json!({ "role": "admin", "scope": "agents-read" }));
    assert_eq!(
        scoped.get("/auth/me").data(200)["scopes"],
        json!(["agents-read"])
    );
    core.as_role("auditor").get("/audit").expect(200);

    let other = core.other_tenant().get("/auth/me").data(200)["tenant_id"].clone();
    for (changes, reason) in [
        (json!({ "iss": "https://other.test" }), "issuer"),
        (json!({ "aud": "other" }), "audience"),
        (json!({ "aud": null }), "`aud`"),
        (json!({ "exp": null }), "`exp`"),
        (json!({ "exp": 1000 }), "expired"),
        (json!({ "email": "ada@other.test" }), "domain"),
        (json!({ "groups": ["root"] }), "none of the groups"),
        (json!({ "tenant_id": other }), "tenant_id"),
    ] {
        let error = with_claims(changes).get("/auth/me").error(401);
        assert!(error.contains(reason), "{reason}: {error}");
    }
}

#[test]
fn a_bearer_cannot_decide_a_held_call_that_is_made_for_their_subject_at_the_provider() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let id = Call::of_new_agent(&core).with("subject", "00uAda").hold();
    let approve = |sub: &str| {
        let admin = core.with_token(&provider.token(json!({ "sub": sub, "role": "admin" })));
        admin.post(&format!("/held-calls/{id}/approve"), json!({}))
    };
    assert!(approve("00uAda").error(403).contains("for you"));
    approve("00uBea").expect(200);
}

#[test]
fn a_rotated_key_is_fetched_with_a_rate_limit_and_the_old_key_stops_working() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let old = core.with_token(&provider.token(json!({})));
    old.get("/auth/me").expect(200);
    provider.rotate();
    let new = core.with_token(&provider.token(json!({})));
    wait_until("the new key to work", || new.get("/auth/me").status == 200);
    for _ in 0..20 {
        old.get("/auth/me").error(401);
    }
    assert!(provider.key_fetches() <= 3);
    provider.me(&core, json!({}));
}

#[test]
fn a_proxys_header_names_a_user_by_email_and_never_by_subject() {
    let proxy = Provider::start();
    let core = Core::start_with(&[
        ("PROXY_ISSUER", &proxy.url),
        ("PROXY_JWKS_URL", &format!("{}/keys", proxy.url)),
        ("PROXY_AUDIENCE", "grantry"),
        ("PROXY_HEADER", "Cf-Access-Jwt-Assertion"),
        ("OIDC_TRUST_TENANT_CLAIM", "true"),
    ]);
    assert!(
        core.get("/auth/oidc/login")
            .error(409)
            .contains("AUTH_PROVIDER")
    );
    let me = |changes: Value| {
        let request = core.anonymous(Method::GET, "/auth/me");
        request.header("Cf-Access-Jwt-Assertion", proxy.token(changes))
    };
    let bob = core.user("bob", "auditor");
    let plain = json!({ "email": bob.email, "email_verified": null, "groups": null });
    assert_eq!(Reply::to(me(plain)).data(200)["roles"], json!(["auditor"]));
    let lookalike = json!({ "sub": bob.email, "email": null, "groups": null });
    assert_eq!(Reply::to(me(lookalike)).data(200)["roles"], json!([]));

    Reply::to(me(json!({ "aud": "other" }))).error(401);
    Reply::to(me(json!({ "iss": "https://other.test" }))).error(401);
    Reply::to(me(json!({})).header("Sec-Fetch-Site", "cross-site")).error(401);
    assert_eq!(
        Reply::to(me(json!({})).bearer_auth(&bob.token)).data(200)["id"],
        bob.id
    );

    let other = core.other_tenant().get("/auth/me").data(200)["tenant_id"].clone();
    assert_eq!(
        Reply::to(me(json!({ "tenant_id": other }))).data(200)["tenant_id"],
        other
    );
}

#[test]
fn scp_narrows_any_jwt_if_it_names_one_of_our_scopes_and_gives_nothing() {
    let provider = Provider::start();
    let core = provider.core(&[]);
    let issuers: [&dyn Fn(Value) -> Api; 2] = [
        &|claims| core.with_token(&provider.token(claims)),
        &|claims| core.with_jwt_claims(claims),
    ];
    for with_claims in issuers {
        let admin = |scp| with_claims(json!({ "role": "admin", "scp": scp }));
        let scopes = |api: Api| api.get("/auth/me").data(200)["scopes"].take();
        for scp in [
            json!("openid agents-read"),
            json!(["openid", "agents-read"]),
        ] {
            let reader = admin(scp);
            reader.get("/agents").expect(200);
            reader.post("/agents", json!({ "name": "bot" })).error(403);
            reader
                .post("/auth/tokens", json!({ "scope": "halt" }))
                .error(403);
            assert_eq!(scopes(reader), json!(["agents-read"]));
        }
        // As with `scope`, an admin's freedom from approval goes too, in derived tokens as well.
        let writer = admin(json!("agents-write")).narrowed("agents-write");
        let agent = writer.post("/agents", json!({ "name": "bot" })).data(201);
        assert_eq!(agent["status"], "PENDING");
        core.delete("/agents/bot").expect(200);

        admin(json!("openid access_as_user"))
            .get("/audit")
            .expect(200);
        admin(json!(7)).get("/auth/me").error(401);
        let viewer = with_claims(json!({ "role": "viewer", "scp": "agents-read halt" }));
        assert_eq!(scopes(viewer), json!(["agents-read"]));
        let both = with_claims(json!({ "scope": "agents-read halt", "scp": "halt" }));
        assert_eq!(scopes(both), json!(["halt"]));
    }
}

#[test]
fn with_mappings_a_group_named_after_a_role_gives_nothing() {
    let provider = Provider::start();
    for claim in ["groups", "role"] {
        let core = provider.core(&[("GROUPS_CLAIM", claim), ("ALLOWED_GROUPS", "admin,sec")]);
        let me = |groups: Value| {
            let caller = core.with_token(&provider.token(json!({ claim: groups })));
            caller.get("/auth/me").data(200)
        };
        let named = json!(["admin", "Auditor", "jarvis-registry-admin"]);
        assert_eq!(me(named)["scopes"], json!([]));
        assert_eq!(me(json!("admin"))["scopes"], json!([]));
        assert_eq!(me(json!(["admin", "sec"]))["roles"], json!(["security"]));
    }
}
