//! Which callers are authorized for each route. A route without a row here fails the tests.

use std::collections::BTreeSet;

use grantry_tests::{Api, Core, FIRST_TENANT, INTERNAL_SECRET, Reply, claims, jwt};
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::json;

/// A set of callers, one bit each.
type Callers = u16;

const ADMIN: Callers = 1;
const SECURITY: Callers = 1 << 1;
const AUDITOR: Callers = 1 << 2;
const POWER_USER: Callers = 1 << 3;
const USER: Callers = 1 << 4;
const DEPLOYER: Callers = 1 << 5;
const CONTRIBUTOR: Callers = 1 << 6;
const VIEWER: Callers = 1 << 7;
const UNKNOWN_ROLE: Callers = 1 << 8;
const EDGE: Callers = 1 << 9;
const INTERNAL_SERVICE: Callers = 1 << 10;
const UNAUTHENTICATED: Callers = 1 << 11;

const ADMIN_OR_SECURITY: Callers = ADMIN | SECURITY;
const USER_READERS: Callers = ADMIN | AUDITOR | INTERNAL_SERVICE;
const AUDIT_READERS: Callers = USER_READERS | SECURITY;
const ASSET_AUTHORS: Callers = ADMIN | DEPLOYER | CONTRIBUTOR;
const SHARERS: Callers = ASSET_AUTHORS | SECURITY | POWER_USER;
const SERVER_WRITERS: Callers = ADMIN | POWER_USER | USER;
const AUTHORS: Callers = SHARERS | USER;
const READERS: Callers = AUTHORS | AUDITOR | VIEWER | INTERNAL_SERVICE;
const OPERATORS: Callers = AUTHORS | AUDITOR | VIEWER | UNKNOWN_ROLE;
const ANYONE: Callers = OPERATORS | EDGE | INTERNAL_SERVICE | UNAUTHENTICATED;

const ROUTES: &[(&str, Callers)] = &[
    ("GET /health", ANYONE),
    ("GET /ready", ANYONE),
    ("GET /openapi.json", ANYONE),
    ("POST /auth/login", ANYONE),
    ("POST /auth/token", ANYONE),
    ("GET /auth/oidc/login", ANYONE),
    ("GET /auth/oidc/callback", ANYONE),
    ("GET /auth/me", OPERATORS),
    ("POST /auth/tokens", OPERATORS),
    ("POST /auth/logout", OPERATORS),
    ("POST /auth/password", OPERATORS),
    ("GET /agents", READERS),
    ("POST /agents", AUTHORS),
    ("GET /agents/summary", READERS),
    ("GET /agents/{agent}", READERS),
    ("PATCH /agents/{agent}", AUTHORS),
    ("DELETE /agents/{agent}", AUTHORS),
    ("GET /agents/{agent}/keys", READERS),
    ("POST /agents/{agent}/keys", AUTHORS),
    ("DELETE /agents/{agent}/keys/{id}", AUTHORS),
    ("GET /agents/{agent}/permissions", READERS),
    ("POST /agents/{agent}/permissions", AUTHORS),
    ("PATCH /agents/{agent}/permissions/{id}", AUTHORS),
    ("DELETE /agents/{agent}/permissions/{id}", AUTHORS),
    ("GET /agents/{agent}/rules", READERS),
    ("POST /agents/{agent}/rules", AUTHORS),
    ("PATCH /agents/{agent}/rules/{rule}", AUTHORS),
    ("DELETE /agents/{agent}/rules/{rule}", AUTHORS),
    ("GET /agents/{agent}/profile", READERS),
    ("GET /agents/{agent}/suggestions", READERS),
    ("POST /agents/{agent}/deploy", ADMIN_OR_SECURITY | DEPLOYER),
    ("GET /agents/{agent}/access", READERS),
    ("GET /registry/callers", READERS),
    ("GET /export", READERS),
    ("POST /apply", AUTHORS),
    ("GET /registry/tools", READERS),
    ("GET /enforce/roles", READERS),
    ("POST /enforce/roles", ADMIN_OR_SECURITY),
    ("GET /enforce/roles/stats", READERS),
    ("GET /enforce/roles/{id}", READERS),
    ("PUT /enforce/roles/{id}", ADMIN_OR_SECURITY),
    ("DELETE /enforce/roles/{id}", ADMIN_OR_SECURITY),
    ("GET /enforce/roles/{id}/agents", READERS),
    ("GET /enforce/roles/{id}/rules", READERS),
    ("POST /enforce/roles/{id}/rules", ADMIN_OR_SECURITY),
    ("PATCH /enforce/roles/{id}/rules/{rule}", ADMIN_OR_SECURITY),
    ("DELETE /enforce/roles/{id}/rules/{rule}", ADMIN_OR_SECURITY),
    ("POST /enforce/roles/{id}/assign", AUTHORS),
    ("POST /enforce/roles/{id}/unassign", AUTHORS),
    ("GET /assets", READERS),
    ("POST /assets", ASSET_AUTHORS),
    ("GET /assets/{id}", READERS),
    ("PATCH /assets/{id}", ASSET_AUTHORS),
    ("PUT /assets/{id}", ASSET_AUTHORS),
    ("DELETE /assets/{id}", ASSET_AUTHORS),
    ("GET /assets/{id}/versions", READERS),
    ("POST /assets/{id}/publish", ASSET_AUTHORS),
    ("POST /assets/{id}/deploy", ADMIN_OR_SECURITY | DEPLOYER),
    ("GET /rbac/permissions", READERS),
    ("POST /rbac/permissions", SHARERS),
    ("DELETE /rbac/permissions/{id}", SHARERS),
    ("GET /rbac/permissions/check", READERS),
    ("GET /permissions/{type}/{id}", READERS),
    ("PUT /permissions/{type}/{id}", SHARERS),
    ("GET /permissions/search-principals", SHARERS | USER_READERS),
    ("GET /rbac/approvals", READERS),
    ("POST /rbac/approvals", AUTHORS),
    ("GET /rbac/approvals/summary", READERS),
    ("GET /rbac/approvals/{id}", READERS),
    ("POST /rbac/approvals/{id}/approve", ADMIN),
    ("POST /rbac/approvals/{id}/reject", ADMIN),
    ("POST /rbac/approvals/{id}/withdraw", AUTHORS),
    ("POST /held-calls", EDGE),
    ("GET /held-calls", READERS),
    ("GET /held-calls/{id}", READERS),
    ("POST /held-calls/{id}/approve", AUTHORS),
    ("POST /held-calls/{id}/reject", AUTHORS),
    ("GET /users", USER_READERS),
    ("POST /users", ADMIN),
    ("GET /users/{id}", USER_READERS),
    ("PATCH /users/{id}", ADMIN),
    ("PUT /users/{id}", ADMIN),
    ("DELETE /users/{id}", ADMIN),
    ("GET /teams", USER_READERS),
    ("POST /teams", ADMIN),
    ("GET /teams/{id}", USER_READERS),
    ("PATCH /teams/{id}", ADMIN),
    ("PUT /teams/{id}", ADMIN),
    ("DELETE /teams/{id}", ADMIN),
    ("GET /teams/{id}/members", USER_READERS),
    ("POST /teams/{id}/members", ADMIN),
    ("PATCH /teams/{id}/members/{user_id}", ADMIN),
    ("PUT /teams/{id}/members/{user_id}", ADMIN),
    ("DELETE /teams/{id}/members/{user_id}", ADMIN),
    ("GET /rbac/groups", USER_READERS),
    ("POST /rbac/groups", ADMIN),
    ("GET /rbac/groups/{id}", USER_READERS),
    ("PATCH /rbac/groups/{id}", ADMIN),
    ("PUT /rbac/groups/{id}", ADMIN),
    ("DELETE /rbac/groups/{id}", ADMIN),
    ("POST /rbac/groups/{id}/members", ADMIN),
    ("DELETE /rbac/groups/{id}/members/{member_id}", ADMIN),
    ("GET /rbac/service-principals", USER_READERS),
    ("POST /rbac/service-principals", ADMIN),
    ("GET /rbac/service-principals/{id}", USER_READERS),
    ("PATCH /rbac/service-principals/{id}", ADMIN),
    ("PUT /rbac/service-principals/{id}", ADMIN),
    ("DELETE /rbac/service-principals/{id}", ADMIN),
    ("POST /rbac/service-principals/{id}/rotate-key", ADMIN),
    ("GET /servers", READERS),
    ("POST /servers", SERVER_WRITERS),
    ("GET /servers/{id}", READERS),
    ("PATCH /servers/{id}", SERVER_WRITERS),
    ("PUT /servers/{id}", SERVER_WRITERS),
    ("DELETE /servers/{id}", SERVER_WRITERS),
    ("POST /servers/{id}/toggle", SERVER_WRITERS),
    ("POST /servers/{id}/sync", SERVER_WRITERS),
    ("GET /servers/{id}/tools", READERS),
    ("GET /servers/{id}/health", READERS),
    ("GET /federations", READERS),
    ("POST /federations", SERVER_WRITERS),
    ("GET /federations/{id}", READERS),
    ("PATCH /federations/{id}", SERVER_WRITERS),
    ("PUT /federations/{id}", SERVER_WRITERS),
    ("DELETE /federations/{id}", SERVER_WRITERS),
    ("POST /federations/{id}/sync", SERVER_WRITERS),
    ("GET /rbac/keys", USER_READERS),
    ("POST /rbac/keys", ADMIN),
    ("DELETE /rbac/keys/{id}", ADMIN),
    ("GET /rbac/keys/{id}/reveal", ADMIN),
    ("GET /teams/{id}/key-defaults", USER_READERS),
    ("PUT /teams/{id}/key-defaults", ADMIN),
    ("GET /tenant", READERS),
    ("PATCH /tenant", ADMIN),
    ("PUT /tenant/halt", ADMIN_OR_SECURITY),
    ("POST /tenant/signing-key/rotate", ADMIN),
    ("GET /tenant/webhook", ADMIN),
    ("PUT /tenant/webhook", ADMIN),
    ("DELETE /tenant/webhook", ADMIN),
    ("GET /audit", AUDIT_READERS),
    ("GET /audit/verify", AUDIT_READERS),
    ("GET /metrics", AUDIT_READERS),
    ("POST /check", ADMIN_OR_SECURITY | INTERNAL_SERVICE),
    (
        "POST /enforce/intercept",
        ADMIN_OR_SECURITY | INTERNAL_SERVICE,
    ),
    ("GET /snapshot", AUDIT_READERS | EDGE),
    ("GET /decisions", AUDIT_READERS),
    ("GET /decisions/summary", AUDIT_READERS),
    ("POST /decisions", ADMIN_OR_SECURITY | EDGE),
    ("GET /edges", AUDIT_READERS),
    ("DELETE /edges/{worker}", ADMIN),
    ("POST /edges/stop", ADMIN_OR_SECURITY | EDGE),
    ("GET /edges/tokens", USER_READERS),
    ("POST /edges/tokens", ADMIN),
    ("DELETE /edges/tokens/{id}", ADMIN),
];

const PREFIXES: [&str; 3] = ["", "/v1", "/api/v1"];

/// Whether authentication or the scope check rejected the request, as opposed to a handler.
fn was_rejected(caller: Callers, reply: &Reply) -> bool {
    let error = reply.json["error"].as_str().unwrap_or_default();
    let lacks_scope =
        error.contains("needs a token with the scope") || error.contains("No scope allows");
    match caller {
        UNAUTHENTICATED => reply.status == 401,
        EDGE | INTERNAL_SERVICE => reply.status == 403,
        _ => reply.status == 403 && lacks_scope,
    }
}

/// Calls every route under each prefix, and reports each reply that goes against its row.
#[track_caller]
fn check_all_routes(
    name: &str,
    caller: Callers,
    prefixes: &[&str],
    request: impl Fn(Method, &str) -> RequestBuilder,
) {
    let mut wrong = Vec::new();
    for &(route, passes) in ROUTES {
        let (method, template) = route.split_once(' ').unwrap();
        let path = template
            .replace("{id}", FIRST_TENANT)
            .replace("_id}", "}")
            .replace("{type}", "agent")
            .replace(['{', '}'], "");
        for prefix in prefixes {
            let reply = Reply::to(request(method.parse().unwrap(), &format!("{prefix}{path}")));
            let right = if passes & caller == 0 {
                was_rejected(caller, &reply)
            } else {
                !was_rejected(caller, &reply) && reply.status != 401 && reply.status < 500
            };
            if !right {
                let (status, error) = (reply.status, &reply.json["error"]);
                wrong.push(format!("{route} under {prefix:?}: {status} {error}"));
            }
        }
    }
    assert!(wrong.is_empty(), "as {name}:\n{}", wrong.join("\n"));
}

#[track_caller]
fn check_all_routes_as(name: &str, caller: Callers, api: &Api) {
    check_all_routes(name, caller, &PREFIXES, |method, path| {
        api.request(method, path)
    });
}

#[test]
fn every_route_has_one_row_and_every_row_a_route() {
    let document = Core::start().get("/openapi.json").expect(200).json;
    let mut routes = BTreeSet::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for method in item.as_object().unwrap().keys() {
            routes.insert(format!("{} {path}", method.to_uppercase()));
        }
    }
    let rows: BTreeSet<String> = ROUTES.iter().map(|row| row.0.to_owned()).collect();
    assert_eq!(rows.len(), ROUTES.len(), "a route has two rows");
    let (no_row, no_route) = (&routes - &rows, &rows - &routes);
    assert!(no_row.is_empty(), "routes without a row: {no_row:?}");
    assert!(no_route.is_empty(), "rows without a route: {no_route:?}");
}

#[test]
fn each_operator_role_can_call_only_its_own_routes() {
    let core = Core::start();
    let roles = [
        ("admin", ADMIN),
        ("security", SECURITY),
        ("auditor", AUDITOR),
        ("power-user", POWER_USER),
        ("user", USER),
        ("deployer", DEPLOYER),
        ("contributor", CONTRIBUTOR),
        ("viewer", VIEWER),
        ("read-only", VIEWER),
        ("Jarvis-Registry-Admin", ADMIN),
        ("jarvis-registry-power-user", POWER_USER),
        ("jarvis-registry-user", USER),
        ("jarvis-registry-read-only", VIEWER),
        ("guest", UNKNOWN_ROLE),
    ];
    // The gate sees no prefix, so the roles share them out.
    for ((role, caller), prefix) in roles.into_iter().zip(PREFIXES.iter().cycle()) {
        let api = core.as_role(role);
        check_all_routes(role, caller, &[prefix], |method, path| {
            api.request(method, path)
        });
    }
    check_all_routes_as("the admin token", ADMIN, &core);
}

#[test]
fn an_edge_token_only_fetches_snapshots_reports_and_holds_calls() {
    let core = Core::start();
    check_all_routes_as("an edge", EDGE, &core.with_token(&core.edge_token()));
}

#[test]
fn an_internal_service_can_only_read_and_check() {
    let core = Core::start();
    check_all_routes("a gateway", INTERNAL_SERVICE, &PREFIXES, |method, path| {
        core.anonymous(method, path)
            .header("x-internal-secret", INTERNAL_SECRET)
            .header("x-tenant-id", FIRST_TENANT)
    });
}

#[test]
fn only_public_routes_answer_without_a_valid_credential() {
    let core = Core::start();
    check_all_routes("nobody", UNAUTHENTICATED, &PREFIXES, |method, path| {
        core.anonymous(method, path)
    });
    let expired = jwt(&claims(json!({ "role": "admin", "exp": 1 })));
    for token in ["gat_wrong", "gst_wrong", "gsp_wrong", &expired] {
        check_all_routes_as(token, UNAUTHENTICATED, &core.with_token(token));
    }
    let agent = core.with_token(&core.agent_key(&core.create_agent("bot")));
    check_all_routes_as("an agent", UNAUTHENTICATED, &agent);
    assert!(agent.get("/agents").error(401).contains("agent key"));
}
