use grantry_tests::{Core, Edge, Host, Upstream};
use serde_json::json;

use super::{approve, deploy, propose, submit};

#[test]
fn envoy_denies_a_contributors_agent_until_it_is_approved_and_deployed() {
    let (core, upstream) = (Core::start(), Upstream::start());
    let author = core.user("ann", "contributor");
    let admin = core.user("bob", "admin");
    let deployer = core.user("cat", "deployer");
    let edge = Edge::start(
        Host::Envoy,
        &core.url,
        &core.edge_token(),
        &upstream.url,
        &[],
    );

    author.create_agent("bot");
    author.grant("bot", "echo");
    let key = author.agent_key("bot");
    author
        .share("agent/bot", &format!("user:{}", deployer.id), &["deploy"])
        .expect(201);
    let assert_refused = |marker: &str, tool: &str, reason: &str| {
        // A worker that knows a newer agent has every change made before it.
        core.create_agent(marker);
        edge.wait_for_outcome(&core.agent_key(marker), "probe", "no_grant");
        assert_eq!(edge.outcome(&key, tool), reason);
        assert!(upstream.take().is_empty());
    };
    let assert_forwarded = |tool: &str| {
        edge.wait_for_outcome(&key, tool, "forwarded");
        assert!(!upstream.take().is_empty());
    };

    let request = submit(&author, "agent/bot").created("id");
    assert_refused("submitted", "echo", "agent_not_active");
    approve(&admin, &request).expect(200);
    assert_refused("approved", "echo", "agent_not_active");
    deploy(&deployer, "bot").expect(200);
    assert_forwarded("echo");

    let grant = json!({ "tool_name": "crm.*" });
    author
        .post("/agents/bot/permissions", grant.clone())
        .expect(403);
    let request = propose(&author, "agent/bot", json!({ "grant": [grant] })).created("id");
    approve(&admin, &request).expect(200);
    assert_refused("approved-again", "crm.read", "no_grant");
    deploy(&deployer, "bot").expect(200);
    assert_forwarded("crm.read");
}
