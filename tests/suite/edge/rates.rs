//! A `LIMIT` rule has one count for each agent, in the whole of an edge's process.

use grantry_tests::{Edge, Host, Machine, Reply, at_once, free_port, http_client};
use serde_json::json;

use super::{
    deployment::{Deployment, on_each_deployment},
    refunds::{Refunds, amount},
};

const CALLS: usize = 40;

fn five_an_hour() -> Refunds {
    Refunds::with_rule(json!({ "tool_name": "pay.*", "action": "LIMIT", "rate": "5/h" }))
}

#[track_caller]
fn assert_five_of_many_are_forwarded(scene: &Refunds, edge: &Edge) {
    let arguments = amount(1);
    let outcomes = at_once(CALLS, |_| scene.refund(edge, &arguments).outcome());
    assert_eq!(outcomes[..5], ["forwarded"; 5]);
    assert_eq!(outcomes[5..], ["rate_limited"; CALLS - 5]);
    scene.assert_forwarded(&[&*arguments; 5]);
}

on_each_deployment!(a_rate_is_exact_and_outlives_a_snapshot);

fn a_rate_is_exact_and_outlives_a_snapshot(deployment: Deployment) {
    let scene = five_an_hour();
    // The probes of a new edge match the rule too, but are denied, and so are not counted.
    let (core, edge) = (&scene.core, scene.edge(deployment, &[]));
    assert_five_of_many_are_forwarded(&scene, &edge);

    core.grant("finance", "pay.status");
    edge.wait_for_outcome(&scene.key, "status", "rate_limited");
    core.post("/tenant/signing-key/rotate", json!({}))
        .expect(200);
    core.grant("finance", "pay.list");
    edge.wait_for_outcome(&scene.key, "list", "rate_limited");
    scene.assert_forwarded(&[]);

    let limit = json!({ "tool_name": "pay.*", "action": "LIMIT", "rate": "1/h" });
    let role = core.create_role(json!({ "name": "payer", "allowed_action_types": ["pay.refund"] }));
    core.post("/enforce/roles/payer/rules", limit).expect(201);
    for agent in ["first", "second"] {
        core.create_agent(agent);
        core.assign(&role, agent).expect(200);
        let key = core.agent_key(agent);
        edge.wait_for_outcome(&key, "probe", "no_grant");
        let outcomes = [(); 2].map(|()| edge.outcome(&key, "refund"));
        assert_eq!(outcomes, ["forwarded", "rate_limited"], "{agent}");
    }
}

#[test]
fn four_envoy_workers_share_one_count() {
    let (scene, admin) = (five_an_hour(), format!("127.0.0.1:{}", free_port()));
    let machine = Machine {
        envoy_workers: 4,
        ..Machine::default()
    };
    let (core, upstream) = (&scene.core, &scene.upstream.url);
    let (token, flags) = (core.edge_token(), ["--server", "pay", "--admin", &admin]);
    let edge = Edge::start_on(machine, Host::Envoy, &core.url, &token, upstream, &flags);
    // Envoy's main thread follows the core too.
    core.await_workers(5);

    let connections = || -> Vec<u64> {
        let url = format!("http://{admin}/stats?filter=worker_.*downstream_cx_total");
        let stats = Reply::to(http_client().get(url)).text();
        let counts = stats.lines().map(|line| line.rsplit(' ').next().unwrap());
        counts.map(|count| count.parse().unwrap()).collect()
    };
    let before = connections();
    assert_five_of_many_are_forwarded(&scene, &edge);
    let after = connections();
    let serving = before.iter().zip(&after).filter(|(old, new)| new > old);
    assert!(
        after.len() == 4 && serving.count() >= 3,
        "{before:?} {after:?}"
    );
}
