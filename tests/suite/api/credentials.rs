use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use grantry_tests::{
    Api, Core, DataDir, FIRST_TENANT, INTERNAL_SECRET, JWT_SECRET_KEY, Reply, claims, jwt, serve,
    serve_command,
};
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};
use reqwest::Method;
use serde_json::json;
use uuid::Uuid;

fn as_internal_service(api: &Api, secret: &str, tenant: &str) -> Reply {
    let request = api.anonymous(Method::GET, "/agents");
    Reply::to(
        request
            .header("x-internal-secret", secret)
            .header("x-tenant-id", tenant),
    )
}

#[test]
fn a_jwt_gets_the_scopes_of_its_role_and_groups_and_is_audited_by_subject() {
    let core = Core::start();
    let alice = core
        .with_jwt_claims(json!({ "role": "Auditor", "groups": ["x", "SECURITY"], "aud": "any" }));
    alice.create_agent("bot");
    alice.get("/edges/tokens").expect(200);
    alice
        .post("/edges/tokens", json!({ "name": "edge" }))
        .error(403);
    assert_eq!(
        core.get("/audit").data(200)["items"][0]["actor"],
        "user:alice"
    );
    core.with_jwt_claims(json!({})).get("/agents").error(403);
}

#[test]
fn a_scope_claim_replaces_the_role_even_when_it_is_empty() {
    let core = Core::start();
    let narrow =
        core.with_jwt_claims(json!({ "role": "admin", "scope": "audit-read agents-read" }));
    narrow.get("/agents").expect(200);
    let refusal = narrow.post("/agents", json!({ "name": "bot" })).error(403);
    assert!(refusal.contains("agents-write"));
    for scope in [json!(""), json!(null), json!("admin")] {
        let claims = json!({ "role": "admin", "groups": ["admin"], "scope": scope });
        core.with_jwt_claims(claims).get("/agents").error(403);
    }
}

#[test]
fn a_jwt_with_a_missing_or_bad_claim_is_refused() {
    let core = Core::start();
    let now = get_current_timestamp();
    for name in ["sub", "exp", "tenant_id"] {
        let mut claims = claims(json!({ "role": "admin" }));
        claims.as_object_mut().unwrap().remove(name);
        assert!(
            core.with_token(&jwt(&claims))
                .get("/agents")
                .error(401)
                .contains(name)
        );
    }
    for (name, value) in [
        ("exp", json!(now - 2)),
        ("exp", json!("never")),
        ("exp", json!(null)),
        ("nbf", json!(now + 3600)),
        ("sub", json!("")),
        ("sub", json!("a\0b")),
        ("sub", json!("a".repeat(251))),
        ("tenant_id", json!("acme")),
        ("tenant_id", json!(Uuid::new_v4())),
        ("scope", json!(["agents-read"])),
    ] {
        core.with_jwt_claims(json!({ "role": "admin", name: value }))
            .get("/agents")
            .error(401);
    }
}

#[test]
fn a_jwt_of_another_algorithm_or_key_is_refused() {
    let core = Core::start();
    let claims = claims(json!({ "role": "admin" }));
    let signed = |algorithm, key: &str| {
        let key = EncodingKey::from_secret(key.as_bytes()).unwrap();
        jsonwebtoken::encode(&Header::new(algorithm), &claims, &key).unwrap()
    };
    let right = signed(Algorithm::HS256, JWT_SECRET_KEY);
    core.with_token(&right).get("/agents").expect(200);
    let [none, body] = [json!({ "alg": "none" }), claims.clone()]
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()));
    for token in [
        signed(Algorithm::HS512, JWT_SECRET_KEY),
        signed(Algorithm::HS256, INTERNAL_SECRET),
        format!("{none}.{body}."),
        format!("{}.", right.rsplit_once('.').unwrap().0),
        "..".into(),
    ] {
        core.with_token(&token).get("/agents").error(401);
    }
}

#[test]
fn an_internal_service_needs_the_secret_and_sees_the_tenant_that_it_names() {
    let core = Core::start();
    core.create_agent("bot");
    let other = core.tenant(&["create", "acme"]);
    for (tenant, agents) in [(FIRST_TENANT, 1), (other["id"].as_str().unwrap(), 0)] {
        assert_eq!(
            as_internal_service(&core, INTERNAL_SECRET, tenant).data(200)["total"],
            agents
        );
    }
    for secret in ["", JWT_SECRET_KEY, &format!("{INTERNAL_SECRET}x")] {
        as_internal_service(&core, secret, FIRST_TENANT).error(401);
    }
    for tenant in ["", "acme", &Uuid::new_v4().to_string()] {
        as_internal_service(&core, INTERNAL_SECRET, tenant).error(401);
    }
    core.with_token(INTERNAL_SECRET).get("/agents").error(401);
}

#[test]
fn without_their_secrets_jwts_and_internal_services_are_refused() {
    let (dir, database) = (
        DataDir::new("grantry-core-"),
        grantry_tests::Database::create(),
    );
    let (_process, url) = serve(&mut serve_command(dir.path(), Some(&database)));
    let api = Api::new(&url, &jwt(&claims(json!({ "role": "admin" }))));
    assert!(api.get("/agents").error(401).contains("JWT_SECRET_KEY"));
    for secret in ["", INTERNAL_SECRET] {
        as_internal_service(&api, secret, FIRST_TENANT).error(401);
    }
}
