use grantry_tests::{Api, Core, each};
use serde_json::{Value, json};

use super::{assert_audited, assert_missing, assert_never_stored, listed};

const PRINCIPALS: &str = "/rbac/service-principals";
const BUILDER: &str = "/rbac/service-principals/builder";

fn asset(kind: &str, name: &str) -> Value {
    json!({ "type": kind, "name": name })
}

/// An admin that is limited to some agents and prompts.
fn limited_admin(core: &Core) -> Api {
    let patterns = ["agents/support-*", "prompts/support-*"];
    core.principal(json!({ "name": "builder", "role": "admin", "allowed_assets": patterns }))
        .1
}

#[test]
fn a_principal_is_created_changed_and_deleted() {
    let core = Core::start();
    let (id, builder) = core.principal(json!({ "name": "builder" }));
    let shown = core.get(BUILDER).data(200);
    assert_eq!(shown["role"], "viewer");
    assert_eq!(shown["allowed_assets"], json!(["*"]));
    assert_eq!(shown.get("key_value"), None);
    assert_eq!(listed(&core, PRINCIPALS, "id"), [id.as_str()]);
    assert_eq!(
        builder.get("/auth/me").data(200)["principal_type"],
        "service_principal"
    );

    builder.get("/audit").error(403);
    core.patch(BUILDER, json!({ "role": "auditor" }))
        .expect(200);
    builder.get("/audit").expect(200);
    core.put(BUILDER, json!({ "allowed_assets": [] }))
        .expect(200);
    builder.get("/audit").error(403);

    let narrow = builder.narrowed("agents-read");
    core.delete(BUILDER).expect(200);
    builder.get("/agents").error(401);
    narrow.get("/agents").error(401);
    assert_missing(&core, &format!("{PRINCIPALS}/{id}"));
    assert_audited(
        &core,
        &[
            ("principal_created", 1),
            ("principal_updated", 2),
            ("principal_deleted", 1),
        ],
    );
}

#[test]
fn a_bad_repeated_or_foreign_principal_is_refused() {
    let core = Core::start();
    let other = core.other_tenant();
    for body in [
        json!({}),
        json!({ "name": "builder", "team_id": other.team("red") }),
        json!({ "name": "builder", "allowed_assets": "agents/*" }),
        json!({ "name": "builder", "allowed_assets": vec!["agents/*"; 101] }),
        json!({ "name": "builder", "key_value": "gsp_chosen" }),
    ] {
        core.post(PRINCIPALS, body).error(422);
    }
    let (id, builder) = core.principal(json!({ "name": "builder" }));
    core.post(PRINCIPALS, json!({ "name": "builder" }))
        .error(409);
    assert_missing(&other, &format!("{PRINCIPALS}/{id}"));
    other
        .post(&format!("{PRINCIPALS}/{id}/rotate-key"), json!({}))
        .error(404);
    builder.get("/agents").expect(200);
}

#[test]
fn a_key_shows_its_age_and_last_use_and_is_revoked_by_rotation() {
    let core = Core::start();
    let created = core
        .post(PRINCIPALS, json!({ "name": "builder" }))
        .data(201);
    let old_key = created["key_value"].as_str().unwrap();
    assert!(old_key.starts_with("gsp_"));
    assert!(old_key.starts_with(created["key_prefix"].as_str().unwrap()));
    assert_eq!(created["key_age_days"], 0);
    assert_eq!(created.get("last_used_at"), Some(&Value::Null));

    let old = core.with_token(old_key);
    let narrow = old.narrowed("agents-read");
    core.database()
        .execute("update service_principals set key_created_at = now() - interval '970 hours'");
    let used = core.get(BUILDER).data(200);
    assert_eq!(used["key_age_days"], 40);
    assert!(used["last_used_at"].is_string());

    let rotated = core
        .post(&format!("{BUILDER}/rotate-key"), json!({}))
        .data(200);
    let new_key = rotated["key_value"].as_str().unwrap();
    assert_eq!(rotated["key_age_days"], 0);
    old.get("/agents").error(401);
    narrow.get("/agents").error(401);
    core.with_token(new_key).get("/agents").expect(200);
    assert_audited(&core, &[("principal_key_rotated", 1)]);
    assert_never_stored(&core, &[old_key, new_key]);
}

#[test]
fn even_an_admin_principal_cannot_reach_an_agent_outside_its_patterns() {
    let core = Core::start();
    let builder = limited_admin(&core);
    core.create_agent("support-bot");
    core.grant("support-bot", "tickets.read");
    let billing = core.create_agent("billing-bot");
    core.grant(&billing, "invoice.pay");
    core.share("agent/billing-bot", "service_principal:builder", &["admin"])
        .expect(201);

    let narrow = builder.narrowed("agents-read agents-write mcp-proxy-ops");
    for caller in [&builder, &narrow] {
        assert_eq!(listed(caller, "/agents", "name"), ["support-bot"]);
        assert_eq!(caller.get("/agents?q=billing").data(200)["total"], 0);
        assert_eq!(caller.get("/agents/summary").data(200)["total"], 1);
        assert_eq!(
            caller.check("support-bot", "tickets.read"),
            "allowed_by_grant"
        );
        for agent in ["billing-bot", billing.as_str()] {
            let path = format!("/agents/{agent}");
            caller.get(&path).error(404);
            caller.get(&format!("{path}/permissions")).error(404);
            caller
                .patch(&path, json!({ "description": "ours" }))
                .error(404);
            caller
                .post(&format!("{path}/permissions"), json!({ "tool_name": "*" }))
                .error(404);
            caller.post(&format!("{path}/keys"), json!({})).error(404);
            caller.delete(&path).error(404);
            assert_eq!(caller.check(agent, "invoice.pay"), "unknown_agent");
        }
        caller
            .post("/agents", json!({ "name": "my-support-bot" }))
            .error(403);
    }
    builder.get("/permissions/agent/billing-bot").error(404);
    builder
        .share("agent/billing-bot", "tenant:", &["write"])
        .error(404);
    assert!(!listed(&builder, "/rbac/permissions", "resource_id").contains(&billing));
    builder.create_agent("support-two");

    core.patch(BUILDER, json!({ "allowed_assets": [] }))
        .expect(200);
    narrow.get("/agents/support-bot").error(404);
    assert_eq!(builder.get("/agents").data(200)["total"], 0);
}

#[test]
fn a_principal_cannot_read_create_or_rename_an_asset_outside_its_patterns() {
    let core = Core::start();
    let builder = limited_admin(&core);
    for (kind, name) in [("prompt", "billing-intro"), ("model", "support-model")] {
        builder.post("/assets", asset(kind, name)).error(403);
        let id = core.post("/assets", asset(kind, name)).created("id");
        assert_missing(&builder, &format!("/assets/{id}"));
        builder.get(&format!("/assets/{id}/versions")).error(404);
        builder
            .post(&format!("/assets/{id}/publish"), json!({}))
            .error(404);
    }
    let id = builder
        .post("/assets", asset("prompt", "support-intro"))
        .created("id");
    let path = format!("/assets/{id}");
    builder
        .patch(&path, json!({ "name": "billing-outro" }))
        .error(403);
    builder
        .patch(&path, json!({ "name": "support-outro" }))
        .expect(200);
    assert_eq!(listed(&builder, "/assets", "name"), ["support-outro"]);
}

#[test]
fn a_principal_with_patterns_cannot_use_tenant_wide_routes() {
    let core = Core::start();
    let builder = limited_admin(&core);
    for path in ["/snapshot", "/audit", "/metrics", "/users", PRINCIPALS] {
        builder.get(path).error(403);
    }
    let decided = |name: &str| {
        let agent = core.create_agent(name);
        core.database().execute(&format!(
            "insert into decisions (tenant_id, time, agent_id, result, reason, edge)
             select id, now(), '{agent}', 'deny', 'no_grant', 'edge' from tenants"
        ));
        agent
    };
    let (inside, outside) = (decided("support-seen"), decided("billing-unseen"));
    let seen = |query: &str| builder.get(&format!("/decisions{query}")).data(200);
    assert_eq!(each(&seen("")["items"], "agent_id"), [inside]);
    assert_eq!(seen(&format!("?agent={outside}"))["total"], 0);
    builder
        .narrowed("mcp-proxy-ops")
        .get("/snapshot")
        .error(403);
    for reply in [
        builder.patch(BUILDER, json!({ "allowed_assets": ["*"] })),
        builder.post(PRINCIPALS, json!({ "name": "wider" })),
        builder.post("/users", json!({ "email": "eve@example.org" })),
        builder.post("/edges/tokens", json!({ "name": "mine" })),
        builder.post("/enforce/roles", json!({ "name": "mine" })),
        builder.put("/tenant/halt", json!({ "halted": true })),
    ] {
        reply.expect(403);
    }
}
