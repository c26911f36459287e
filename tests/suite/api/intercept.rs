use grantry_tests::{Api, Core, python};
use serde_json::{Value, json};

fn core_with_a_role() -> Core {
    let core = Core::start();
    core.create_agent("bot");
    let role = json!({
        "name": "finance", "allowed_action_types": ["payment:*"],
        "denied_action_types": ["payment:delete"],
    });
    core.assign(&core.create_role(role), "bot").expect(200);
    core
}

fn intercept(api: &Api, body: Value) -> Value {
    api.post("/enforce/intercept", body).expect(200).json
}

#[test]
fn the_real_xybern_client_gets_allow_and_block() {
    let core = core_with_a_role();
    let output = python("xybern_client.py")
        .args([&format!("{}/api/v1", core.url), &core.admin_token])
        .args(["bot", "payment:send", "payment:delete", "email:send"])
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let answers: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    let decisions: Vec<_> = answers.iter().map(|answer| &answer["decision"]).collect();
    assert_eq!(decisions, ["allow", "block", "block"]);
    assert_eq!(
        answers[1]["reasoning"],
        "Blocked because a role denies it (finance)."
    );
    assert_eq!(answers[0]["trust_score"], 50);
    assert_ne!(answers[0]["decision_id"], answers[1]["decision_id"]);
    assert!(answers[0]["latency_ms"].is_number());
}

#[test]
fn a_missing_or_mistyped_field_or_another_tenants_agent_is_a_block() {
    let core = core_with_a_role();
    let reason = |api: &Api, body| {
        let answer = intercept(api, body);
        assert_eq!(answer["decision"], "block");
        answer["reason"].clone()
    };
    for agent in [json!(null), json!(7), json!("no\0body")] {
        let body = json!({ "agent_id": agent, "action_type": "payment:send" });
        assert_eq!(reason(&core, body), "unknown_agent");
    }
    assert_eq!(
        reason(&core, json!({ "agent_id": "bot" })),
        "invalid_tool_name"
    );
    let body = json!({ "agent_id": "bot", "action_type": "payment:send", "extra": null });
    assert_eq!(intercept(&core, body.clone())["decision"], "allow");
    assert_eq!(reason(&core.other_tenant(), body), "unknown_agent");
}

#[test]
fn check_decides_with_the_labels_that_it_is_given() {
    let core = core_with_a_role();
    core.update_role("finance", json!({ "scopes": ["prod"] }))
        .expect(200);
    assert_eq!(core.check("bot", "payment:send"), "no_grant");
    let body = json!({ "agent_id": "bot", "tool": "payment:send", "scopes": ["eu", "prod"] });
    let answer = core.post("/check", body).expect(200).json;
    assert_eq!(
        [&answer["decision"], &answer["matched"]],
        ["ALLOW", "finance"]
    );
}
