use grantry_tests::{Core, Redis};
use serde_json::json;

#[test]
fn the_catalogue_names_each_tool_of_live_grants_and_roles_once_in_order() {
    let redis = Redis::start();
    for core in [
        Core::start(),
        Core::start_with(&[("REDIS_URL", &redis.url)]),
    ] {
        let tools = || core.get("/registry/tools").data(200);
        assert_eq!(tools(), json!([]));
        for (agent, own) in [("one", "Zip"), ("two", "lapsed"), ("three", "gone")] {
            core.create_agent(agent);
            for tool in [own, "echo", "files.*"] {
                core.grant(agent, tool);
            }
        }
        core.database()
            .execute("update grants set expires_at = now() where tool_name = 'lapsed'");
        core.delete("/agents/three").expect(200);
        let role = json!({
            "name": "reader", "allowed_action_types": ["read", "echo", "*"],
            "denied_action_types": ["drop"],
        });
        let role = core.post("/enforce/roles", role).expect(201).json;
        assert_eq!(tools(), json!(["Zip", "drop", "echo", "read"]));
        let others = core.other_tenant().get("/registry/tools");
        assert_eq!(others.data(200), json!([]));

        let id = role["role"]["role_id"].as_str().unwrap();
        core.delete(&format!("/enforce/roles/{id}")).expect(200);
        assert_eq!(tools(), json!(["Zip", "echo"]));
    }
}
