use grantry_tests::{Core, each};
use serde_json::{Value, json};

#[test]
fn a_new_agent_has_the_defaults_and_is_found_by_id_or_name() {
    let core = Core::start();
    let agent = core
        .post("/agents", json!({ "name": "billing-bot" }))
        .data(201);
    let expected = json!({
        "name": "billing-bot", "status": "ACTIVE", "risk_level": "low", "trust_level": 50,
        "metadata": {}, "version": 1, "permissions": [], "deleted_at": null,
        "tenant_id": "00000000-0000-0000-0000-000000000001", "org_id": agent["tenant_id"],
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(agent.get(field), Some(value), "{field}");
    }
    let id = agent["id"].as_str().unwrap();
    for path in [
        "/agents/billing-bot",
        "/v1/agents/billing-bot",
        &format!("/api/v1/agents/{id}"),
    ] {
        assert_eq!(core.get(path).data(200), agent);
    }
    assert!(
        core.post("/agents", json!({ "name": "billing-bot" }))
            .error(409)
            .contains("billing")
    );
    assert!(core.get("/agents/nobody").error(404).contains("nobody"));
}

#[test]
fn a_patch_changes_only_the_fields_given_and_null_clears() {
    let core = Core::start();
    core.team("finance");
    let new = json!({
        "name": "bot", "description": "Pays", "owner_id": "ann", "team_id": "finance",
        "risk_level": "HIGH", "trust_level": 7, "metadata": { "z": 1, "a": [true] },
    });
    let mut expected = core.post("/agents", new).data(201);
    assert_eq!(expected["risk_level"], "high");

    let patch = json!({ "status": "Quarantined", "description": null, "metadata": null });
    let patched = core.patch("/agents/bot", patch).data(200);
    expected["status"] = json!("QUARANTINED");
    expected["description"] = Value::Null;
    expected["metadata"] = json!({});
    expected["version"] = json!(2);
    expected["updated_at"] = patched["updated_at"].clone();
    assert_eq!(patched, expected);
    assert_eq!(
        core.patch("/agents/bot", json!({ "name": "other" }))
            .bad_fields(),
        ["name"]
    );
}

#[test]
fn only_an_active_agent_is_allowed() {
    let core = Core::start();
    core.grant(&core.create_agent("bot"), "echo");
    for status in [
        "PENDING",
        "INACTIVE",
        "SUSPENDED",
        "THROTTLED",
        "QUARANTINED",
        "TERMINATED",
    ] {
        core.patch("/agents/bot", json!({ "status": status }))
            .expect(200);
        assert_eq!(core.check("bot", "echo"), "agent_not_active");
    }
    core.patch("/agents/bot", json!({ "status": "active" }))
        .expect(200);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
}

#[test]
fn lists_are_paged_newest_first_and_filtered() {
    let core = Core::start();
    for new in [
        json!({ "name": "one", "owner_id": "ann", "description": "100% Payments" }),
        json!({ "name": "two", "risk_level": "critical" }),
        json!({ "name": "three", "owner_id": "ann" }),
    ] {
        core.post("/agents", new).expect(201);
    }
    core.grant("one", "echo");
    core.patch("/agents/three", json!({ "status": "SUSPENDED" }))
        .expect(200);

    let page = core.get("/agents?size=2&page=2").data(200);
    let one = core.get("/agents/one").data(200);
    assert_eq!(
        page,
        json!({ "items": [one], "total": 3, "page": 2, "size": 2, "pages": 2 })
    );
    let names = |query: &str| {
        each(
            &core.get(&format!("/agents?{query}")).data(200)["items"],
            "name",
        )
    };
    assert_eq!(names("status="), ["three", "two", "one"]);
    assert_eq!(names("owner_id=ann&status=active"), ["one"]);
    assert_eq!(names("risk_level=CRITICAL"), ["two"]);
    assert_eq!(names("q=TH"), ["three"]);
    assert_eq!(names("q=payments"), ["one"]);
    assert_eq!(names("q=%25"), ["one"]);
    assert!(names("page=1000000000&size=100").is_empty());
}

#[test]
fn deleting_an_agent_revokes_its_grants_and_keys_and_frees_its_name() {
    let core = Core::start();
    let id = core.create_agent("bot");
    core.grant("bot", "echo");
    core.agent_key("bot");

    assert_eq!(core.delete("/agents/bot").data(200), Value::Null);
    core.get(&format!("/agents/{id}")).error(404);
    core.delete("/agents/bot").error(404);
    assert_eq!(core.get("/agents").data(200)["total"], 0);
    assert_eq!(core.check(&id, "echo"), "unknown_agent");
    let kept = core
        .database()
        .rows("select id from agents where deleted_at is not null");
    assert_eq!(kept, [json!({ "id": id })]);
    let listed = core.database().rows(
        "select before->'permissions'->0->'tool_name' as tool,
             json_array_length(before->'keys') as keys
         from audit_events where action = 'agent_deleted'",
    );
    assert_eq!(listed, [json!({ "tool": "echo", "keys": 1 })]);

    assert_ne!(core.create_agent("bot"), id);
    assert_eq!(core.check("bot", "echo"), "no_grant");
}
