//! `caller.subject`, when a JWT names the agent in one claim and the person in `sub`.

use chrono::Utc;
use grantry_tests::{Issuer, Reply, wait_until};
use serde_json::{Value, json};

use super::LONGEST_WAIT;
use crate::edge::{
    deployment::{Deployment, on_each_deployment},
    refunds::{Refunds, amount, call},
};

on_each_deployment!(a_call_is_decided_and_held_for_its_subject_until_the_token_expires:
    envoy Envoy, gateway Gateway, native_gateway NativeGateway, node Node, workerd Workerd);

fn a_call_is_decided_and_held_for_its_subject_until_the_token_expires(deployment: Deployment) {
    let (scene, issuer) = (Refunds::held_over_500(), Issuer::new());
    let when = r#"!(caller.subject in ["ada", "bob"])"#;
    let rule = json!({ "tool_name": "pay.*", "action": "DENY", "when": when });
    scene.core.post("/agents/finance/rules", rule).expect(201);
    let mut flags = Issuer::flags(&issuer.jwks);
    flags.extend(["--jwt-claim", "agent", "--server", "pay"]);
    flags.extend(LONGEST_WAIT);
    let edge = deployment.start(&scene.core, &scene.core.url, &scene.upstream.url, &flags);
    let request = |mut claims: Value, size| {
        claims["agent"] = "finance".into();
        (edge.post(call("refund", &amount(size)))).bearer_auth(issuer.token(claims))
    };
    let outcome =
        |subject: Value, size| Reply::to(request(json!({ "sub": subject }), size)).outcome();
    wait_until("a snapshot on every worker", || {
        (0..24).all(|_| outcome(json!("eve"), 1) == "denied_by_grant")
    });
    for subject in [Value::Null, json!(""), json!("finance")] {
        assert_eq!(outcome(subject, 1), "denied_by_grant");
    }
    assert_eq!(outcome(json!("ada"), 1), "forwarded");
    scene.assert_forwarded(&[&amount(1)]);

    let expiry = Utc::now().timestamp() + 3;
    let (id, client) = scene.hold(request(json!({ "sub": "ada", "exp": expiry }), 900));
    assert_eq!(scene.held_call(&id)["subject"], "ada");
    wait_until("the token to expire", || Utc::now().timestamp() >= expiry);
    scene.approve(&id);
    let refusal = client.join().unwrap().expect(401);
    assert_eq!(refusal.outcome(), "invalid_credential");

    // Ada's approval is still unused, and is of no use to Bob.
    let (other, client) = scene.hold(request(json!({ "sub": "bob" }), 900));
    scene.reject(&other);
    assert_eq!(client.join().unwrap().outcome(), "call_rejected");
    scene.assert_forwarded(&[]);
    assert_eq!(outcome(json!("ada"), 900), "forwarded");
    scene.assert_forwarded(&[&amount(900)]);
}
