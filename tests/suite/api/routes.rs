//! Claims about every route, which take the list from the router itself.

use std::collections::BTreeSet;

use grantry_tests::{Api, Core, FIRST_TENANT, INTERNAL_SECRET, Reply, claims, jwt};
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::json;

const OPEN: [&str; 3] = ["GET /health", "GET /ready", "GET /openapi.json"];
const CHECKS: [&str; 2] = ["POST /check", "POST /enforce/intercept"];

/// Each route as `METHOD /template`.
fn all_routes(core: &Core) -> BTreeSet<String> {
    let document = core.get("/openapi.json").expect(200).json;
    let mut routes = BTreeSet::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for method in item.as_object().unwrap().keys() {
            routes.insert(format!("{} {path}", method.to_uppercase()));
        }
    }
    assert!(routes.contains("DELETE /agents/{agent}/permissions/{id}"));
    routes
}

/// Calls every route under every prefix. Those that `passes` names, and the open ones, must get
/// through the gate, and all others must get `refusal`.
#[track_caller]
fn walk(
    core: &Core,
    request: impl Fn(Method, &str) -> RequestBuilder,
    refusal: u16,
    passes: impl Fn(&str) -> bool,
) {
    for route in all_routes(core) {
        let (method, template) = route.split_once(' ').unwrap();
        let path = template
            .replace("{id}", FIRST_TENANT)
            .replace(['{', '}'], "");
        for prefix in ["", "/v1", "/api/v1"] {
            let reply = Reply::to(request(method.parse().unwrap(), &format!("{prefix}{path}")));
            let expected: &[u16] = if OPEN.contains(&route.as_str()) {
                &[200]
            } else if passes(&route) {
                &[200, 404, 422]
            } else {
                &[refusal]
            };
            assert!(
                expected.contains(&reply.status),
                "{route} under {prefix:?}: {}",
                reply.status
            );
        }
    }
}

#[track_caller]
fn may_use_only(core: &Core, caller: &Api, passes: impl Fn(&str) -> bool) {
    walk(
        core,
        |method, path| caller.request(method, path),
        403,
        passes,
    );
}

#[test]
fn only_the_open_routes_answer_without_a_valid_credential() {
    let core = Core::start();
    walk(
        &core,
        |method, path| core.anonymous(method, path),
        401,
        |_| false,
    );
    let agent_key = core.agent_key(&core.create_agent("bot"));
    let expired = jwt(&claims(json!({ "role": "admin", "exp": 1 })));
    for token in ["gat_wrong", &agent_key, &expired] {
        let caller = core.with_token(token);
        walk(
            &core,
            |method, path| caller.request(method, path),
            401,
            |_| false,
        );
    }
    assert!(
        core.with_token(&agent_key)
            .get("/agents")
            .error(401)
            .contains("agent key")
    );
}

#[test]
fn an_admin_may_use_every_route_and_an_unknown_role_none() {
    let core = Core::start();
    may_use_only(&core, &core, |_| true);
    may_use_only(&core, &core.as_role("Jarvis-Registry-Admin"), |_| true);
    may_use_only(&core, &core.as_role("guest"), |_| false);
}

#[test]
fn an_auditor_reads_everything_and_changes_nothing() {
    let core = Core::start();
    may_use_only(&core, &core.as_role("auditor"), |route| {
        route.starts_with("GET ")
    });
}

#[test]
fn security_may_do_all_but_manage_edges_and_settings() {
    let core = Core::start();
    may_use_only(&core, &core.as_role("security"), |route| {
        let changes_settings = ["PATCH /tenant", "POST /tenant/signing-key/rotate"];
        !route.contains(" /edges/") && !changes_settings.contains(&route)
    });
}

#[test]
fn an_edge_token_only_fetches_snapshots_and_reports() {
    let core = Core::start();
    may_use_only(&core, &core.with_token(&core.edge_token()), |route| {
        ["GET /snapshot", "POST /decisions"].contains(&route)
    });
}

#[test]
fn a_gateway_reads_and_checks_and_nothing_more() {
    let core = Core::start();
    let request = |method, path: &str| {
        core.anonymous(method, path)
            .header("x-internal-secret", INTERNAL_SECRET)
            .header("x-tenant-id", FIRST_TENANT)
    };
    walk(&core, request, 403, |route| {
        route.starts_with("GET ") || CHECKS.contains(&route)
    });
}
