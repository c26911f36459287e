//! The `jwt` identity. Each host verifies tokens with a library of its own, and all must agree.

use chrono::Utc;
use grantry_tests::{Core, Edge, Host, Issuer, Reply, Upstream, tool_call, wait_until};
use serde_json::json;

fn only_a_verified_token_names_an_agent(host: Host) {
    let (core, upstream, issuer) = (Core::start(), Upstream::start(), Issuer::new());
    let agent_id = core.create_agent("bot");
    core.grant("bot", "echo");
    let flags = Issuer::flags(&issuer.jwks);
    let edge = Edge::start(host, &core.url, &core.edge_token(), &upstream.url, &flags);
    let call = |token: &str, tool| Reply::to(edge.post(tool_call(tool)).bearer_auth(token));
    let good = issuer.token(json!({ "sub": "bot" }));
    wait_until("every worker", || {
        (0..24).all(|_| call(&good, "other").status == 200)
    });

    let (now, unsigned) = (Utc::now().timestamp(), good.split('.').nth(1).unwrap());
    for token in [
        issuer.token(json!({ "sub": "bot", "exp": now - 5 })),
        issuer.token(json!({ "sub": "bot", "exp": null })),
        issuer.token(json!({ "sub": "bot", "nbf": now + 600 })),
        issuer.token(json!({ "sub": "bot", "iss": "https://other.test" })),
        issuer.token(json!({ "sub": "bot", "aud": "other" })),
        issuer.token(json!({ "sub": "bot", "aud": null })),
        issuer.token(json!({ "sub": ["bot"] })),
        issuer.token(json!({})),
        Issuer::new().token(json!({ "sub": "bot" })),
        format!("eyJhbGciOiJub25lIn0.{unsigned}."),
        core.agent_key("bot"),
    ] {
        let reply = call(&token, "echo").expect(401);
        assert_eq!(reply.headers["x-grantry-reason"], "invalid_credential");
    }
    Reply::to(edge.post(tool_call("echo"))).expect(401);
    let stranger = call(&issuer.token(json!({ "sub": "nobody" })), "echo");
    assert_eq!(stranger.headers["x-grantry-reason"], "unknown_agent");
    assert!(upstream.take().is_empty());

    for token in [good, issuer.token(json!({ "sub": agent_id }))] {
        call(&token, "echo").expect(200);
        let headers = &upstream.take()[0].headers;
        assert_eq!(headers["x-grantry-agent-id"], agent_id);
        assert!(!headers.contains_key("authorization"));
    }
}

#[test]
fn on_envoy() {
    only_a_verified_token_names_an_agent(Host::Envoy);
}

#[test]
fn on_the_gateway() {
    only_a_verified_token_names_an_agent(Host::Gateway);
}

#[test]
fn on_node() {
    only_a_verified_token_names_an_agent(Host::Node);
}

#[test]
fn on_workerd() {
    only_a_verified_token_names_an_agent(Host::Workerd);
}
