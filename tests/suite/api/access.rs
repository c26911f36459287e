use grantry_tests::{Core, Reply, each};
use reqwest::Method;
use serde_json::json;

const TENANT: &str = "00000000-0000-0000-0000-000000000001";
const OTHER: &str = "00000000-0000-0000-0000-000000000002";

/// Every operator's route, under every prefix.
fn operator_routes() -> impl Iterator<Item = (Method, String)> {
    let routes = [
        ("GET POST", "/agents"),
        ("GET PATCH DELETE", "/agents/bot"),
        ("GET POST", "/agents/bot/permissions"),
        ("PATCH DELETE", "/agents/bot/permissions/ID"),
        ("GET POST", "/agents/bot/keys"),
        ("DELETE", "/agents/bot/keys/ID"),
        ("GET POST", "/edges/tokens"),
        ("DELETE", "/edges/tokens/ID"),
        ("POST", "/check"),
    ];
    routes.into_iter().flat_map(|(methods, path)| {
        methods.split(' ').flat_map(move |method| {
            let path = path.replace("ID", OTHER);
            ["", "/v1", "/api/v1"]
                .map(|prefix| (method.parse().unwrap(), format!("{prefix}{path}")))
        })
    })
}

#[test]
fn only_health_answers_without_a_valid_token() {
    let core = Core::start();
    let agent = core.with_token(&core.agent_key(&core.create_agent("bot")));
    let stranger = core.with_token("gat_wrong");
    for (method, path) in operator_routes().chain([(Method::GET, "/snapshot".into())]) {
        Reply::to(core.anonymous(method.clone(), &path)).error(401);
        Reply::to(stranger.request(method.clone(), &path)).error(401);
        assert!(
            Reply::to(agent.request(method, &path))
                .error(401)
                .contains("agent key")
        );
    }
    for path in ["/health", "/v1/health", "/api/v1/health"] {
        assert_eq!(
            Reply::to(core.anonymous(Method::GET, path))
                .expect(200)
                .json["status"],
            "ok"
        );
    }
}

#[test]
fn an_edge_token_only_fetches_snapshots_and_only_until_it_is_revoked() {
    let core = Core::start();
    let issued = core
        .post("/edges/tokens", json!({ "name": "eu-1" }))
        .data(201);
    let edge = core.with_token(issued["token"].as_str().unwrap());
    edge.get("/api/v1/snapshot").expect(200);
    for (method, path) in operator_routes() {
        Reply::to(edge.request(method, &path)).error(403);
    }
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
fn another_tenants_agents_do_not_exist() {
    let core = Core::start();
    let id = core.create_agent("bot");
    let grant = core.grant("bot", "echo");
    core.database().execute(&format!(
        "insert into tenants (id, name, sealed_signing_key) values ('{OTHER}', 'other', '');
         update api_tokens set tenant_id = '{OTHER}'"
    ));
    assert_eq!(core.get("/agents").data(200)["total"], 0);
    for agent in ["bot", &id] {
        core.get(&format!("/agents/{agent}")).error(404);
        core.patch(&format!("/agents/{agent}"), json!({}))
            .error(404);
        core.delete(&format!("/agents/{agent}/permissions/{grant}"))
            .error(404);
        assert_eq!(core.check(agent, "echo"), "unknown_agent");
    }
    core.create_agent("bot");
    assert_eq!(core.check("bot", "echo"), "no_grant");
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
