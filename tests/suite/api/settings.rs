//! The tenant's settings, its kill switch and its summary.

use grantry_tests::Core;
use serde_json::json;

#[test]
fn the_kill_switch_stops_one_tenant_until_it_is_turned_off() {
    let core = Core::start();
    let other = core.other_tenant();
    for api in [&*core, &other] {
        api.create_agent("bot");
        api.grant("bot", "echo");
    }
    let halt = json!({ "halted": true, "reason": "drill" });
    core.as_role("auditor")
        .put("/tenant/halt", halt.clone())
        .error(403);
    assert_eq!(
        core.put("/tenant/halt", json!({ "halt": true }))
            .bad_fields(),
        ["halt", "halted"]
    );
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");

    core.as_role("security")
        .put("/tenant/halt", halt)
        .expect(200);
    assert_eq!(core.check("bot", "echo"), "halted");
    assert_eq!(core.get("/tenant").data(200)["halt_reason"], "drill");
    assert_eq!(other.check("bot", "echo"), "allowed_by_grant");
    assert_eq!(other.get("/tenant").data(200)["halted"], false);

    core.put("/tenant/halt", json!({ "halted": false }))
        .expect(200);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
}

#[test]
fn strict_tool_names_binds_new_patterns_of_its_own_tenant_only() {
    let core = Core::start();
    core.create_agent("bot");
    core.grant("bot", "Old:Name");
    core.create_role(json!({ "name": "crm", "denied_action_types": ["Old:Name"] }));
    let strict = json!({ "strict_tool_names": true });
    core.as_role("security")
        .patch("/tenant", strict.clone())
        .error(403);
    assert_eq!(
        core.patch("/tenant", strict).data(200)["strict_tool_names"],
        true
    );

    for name in ["Read", "a:b", "crm..read", "crm.9", "_a", "a."] {
        let reply = core.post("/agents/bot/permissions", json!({ "tool_name": name }));
        assert!(reply.error(422).contains("strict_tool_names"), "{name}");
        core.update_role("crm", json!({ "allowed_action_types": [name] }))
            .flat_error(422);
    }
    for name in ["crm.read_all-2", "*", "crm.*_ticket"] {
        core.grant("bot", name);
    }
    core.update_role("crm", json!({ "min_trust_level": 5 }))
        .expect(200);
    assert_eq!(core.check("bot", "Old:Name"), "allowed_by_grant");
    let other = core.other_tenant();
    other.grant(&other.create_agent("bot"), "Read");
}

#[test]
fn the_kill_switch_is_not_a_setting() {
    let core = Core::start();
    assert_eq!(
        core.patch("/tenant", json!({ "halted": true }))
            .bad_fields(),
        ["halted"]
    );
}

#[test]
fn the_summary_counts_the_tenants_live_agents() {
    let core = Core::start();
    for (name, risk, status) in [
        ("one", "low", "active"),
        ("two", "high", "quarantined"),
        ("three", "critical", "terminated"),
        ("gone", "high", "active"),
    ] {
        core.create_agent(name);
        let patch = json!({ "risk_level": risk, "status": status });
        core.patch(&format!("/agents/{name}"), patch).expect(200);
    }
    core.delete("/agents/gone").expect(200);
    let expected = json!({
        "total": 3, "active": 1, "quarantined": 1, "terminated": 1, "high_risk": 2,
        "by_status": { "ACTIVE": 1, "QUARANTINED": 1, "TERMINATED": 1 },
        "by_risk_level": { "low": 1, "high": 1, "critical": 1 },
    });
    assert_eq!(core.get("/agents/summary").data(200), expected);
    assert_eq!(
        core.other_tenant().get("/agents/summary").data(200)["total"],
        0
    );
}
