use grantry_tests::{Core, FIRST_TENANT as TENANT, Reply, each};
use reqwest::Method;
use serde_json::json;

const OTHER: &str = "00000000-0000-0000-0000-000000000002";

#[test]
fn an_edge_token_works_until_it_is_revoked() {
    let core = Core::start();
    let issued = core
        .post("/edges/tokens", json!({ "name": "eu-1" }))
        .data(201);
    let edge = core.with_token(issued["token"].as_str().unwrap());
    edge.get("/api/v1/snapshot").expect(200);
    assert_eq!(
        each(&core.get("/edges/tokens").data(200)["items"], "name"),
        ["eu-1"]
    );

    core.delete(&format!("/edges/tokens/{}", issued["id"].as_str().unwrap()))
        .expect(200);
    edge.get("/snapshot").error(401);
}

#[test]
fn a_token_goes_in_either_header_but_two_different_ones_are_refused() {
    let core = Core::start();
    let with = |name, value: String| core.anonymous(Method::GET, "/agents").header(name, value);
    Reply::to(with("x-api-key", core.admin_token.clone())).expect(200);
    Reply::to(with(
        "authorization",
        format!("bearer {}", core.admin_token),
    ))
    .expect(200);
    Reply::to(with("x-api-key", "other".into()).bearer_auth(&core.admin_token)).error(401);
}

#[test]
fn a_tenant_named_in_a_request_must_be_the_callers() {
    let core = Core::start();
    let claiming = |id| {
        Reply::to(
            core.request(Method::GET, "/agents")
                .header("x-tenant-id", id),
        )
    };
    claiming(TENANT).expect(200);
    claiming(OTHER).error(403);
    claiming("acme").error(403);
    for field in ["tenant_id", "org_id"] {
        assert!(
            core.post("/agents", json!({ "name": "bot", field: OTHER }))
                .error(403)
                .contains(field)
        );
    }
    core.post(
        "/agents",
        json!({ "name": "bot", "tenant_id": TENANT, "org_id": TENANT }),
    )
    .expect(201);
}

#[test]
fn tokens_and_keys_are_shown_once_and_neither_stored_nor_logged() {
    let core = Core::start();
    let key = core.agent_key(&core.create_agent("bot"));
    let secrets = [&key, &core.edge_token(), &core.admin_token];

    let keys = core.get("/agents/bot/keys").data(200);
    assert!(key.starts_with(keys[0]["prefix"].as_str().unwrap()));
    let mut seen = format!("{keys} {} {}", core.get("/edges/tokens").json, core.log());
    for table in ["agent_keys", "api_tokens", "edge_tokens", "audit_events"] {
        seen += &json!(core.database().rows(&format!("select * from {table}"))).to_string();
    }
    assert!(secrets.iter().all(|secret| !seen.contains(*secret)));
}

#[test]
fn a_key_or_an_edge_token_needs_valid_fields_and_is_revoked_only_once() {
    let core = Core::start();
    core.create_agent("bot");
    let past = json!({ "expires_at": "2001-01-01T00:00:00Z", "expiry": 1 });
    assert_eq!(
        core.post("/agents/bot/keys", past).bad_fields(),
        ["expires_at", "expiry"]
    );
    assert_eq!(
        core.post("/edges/tokens", json!({ "label": "x" }))
            .bad_fields(),
        ["label", "name"]
    );
    assert_eq!(core.get("/edges/tokens?page=0").bad_fields(), ["page"]);
    for (path, body) in [
        ("/agents/bot/keys", json!({})),
        ("/edges/tokens", json!({ "name": "edge" })),
    ] {
        let item = format!("{path}/{}", core.post(path, body).created("id"));
        core.delete(&item).expect(200);
        core.delete(&item).error(404);
        core.delete(&format!("{path}/not-an-id")).error(404);
    }
}
