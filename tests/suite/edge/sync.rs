//! An edge stays in sync with the core, and detects when the core is unreachable.

use grantry_engine::{EdgeToken, PayloadBuilder, Position, Signer, Switches, Timestamp};
use grantry_tests::{Core, Edge, Host, Upstream, each, wait_until};

use super::Scene;

#[test]
fn a_grant_a_revoke_and_a_revoked_key_each_reach_every_worker() {
    let scene = Scene::start(&[]);
    scene.core.grant("bot", "get-sum");
    scene.eventually_forwards("get-sum");

    scene.core.revoke("bot", &scene.echo_grant);
    scene.eventually_refuses("echo", "no_grant");

    let keys = each(&scene.core.get("/agents/bot/keys").data(200), "id");
    (scene.core.delete(&format!("/agents/bot/keys/{}", keys[0]))).expect(200);
    scene.eventually_refuses("get-sum", "invalid_credential");
}

#[test]
fn an_edge_goes_on_deciding_without_the_core() {
    let mut scene = Scene::start(&[]);
    scene.core.kill();
    wait_until("the edge to miss the core", || {
        scene.edge.log().contains("grantry: the core")
    });
    scene.eventually_forwards("echo");
    scene.eventually_refuses("get-env", "no_grant");
}

#[test]
fn an_edge_denies_once_its_snapshot_is_stale_and_recovers_by_itself() {
    for host in [Host::Envoy, Host::Gateway] {
        let mut scene = Scene::on(host, &["--max-staleness", "3s"]);
        scene.core.kill();
        scene.eventually_refuses("echo", "stale_snapshot");
        let reply = scene.edge.call(&scene.key, "echo").expect(503);
        assert!(reply.headers.contains_key("retry-after"));

        scene.core.restart();
        scene.eventually_forwards("echo");
        scene.core.revoke("bot", &scene.echo_grant);
        scene.edge.wait_for_outcome(&scene.key, "echo", "no_grant");
    }
}

#[test]
fn an_edge_started_before_the_core_denies_until_the_core_is_up() {
    let (mut core, upstream) = (Core::start(), Upstream::start());
    core.grant(&core.create_agent("bot"), "echo");
    let (key, token) = (core.agent_key("bot"), core.edge_token());
    core.kill();

    let edges = [Host::Envoy, Host::Gateway]
        .map(|host| Edge::start(host, &core.url, &token, &upstream.url, &[]));
    for edge in &edges {
        wait_until("the edge to miss the core", || {
            edge.log().contains("the core cannot be reached")
        });
        edge.wait_for_outcome(&key, "echo", "no_snapshot");
    }
    assert!(upstream.take().is_empty());

    core.restart();
    for edge in &edges {
        edge.wait_for_outcome(&key, "echo", "forwarded");
    }
}

#[test]
fn an_edge_rejects_a_corrupt_truncated_foreign_or_older_snapshot_and_keeps_its_own() {
    let mut scene = Scene::start(&[]);
    let snapshot = |core: &Core| core.get("/snapshot").expect(200).bytes;
    let older = snapshot(&scene.core);
    scene.core.revoke("bot", &scene.echo_grant);
    let current = snapshot(&scene.core);
    scene.core.grant("bot", "echo");
    let newer = snapshot(&scene.core);
    let mut corrupt = newer.clone();
    corrupt[160] ^= 1;

    let relay = Upstream::start();
    let (token, upstream) = (scene.core.edge_token(), &scene.upstream.url);
    scene.edge = Edge::start(
        Host::Envoy,
        &relay.url,
        &token,
        upstream,
        &["--max-staleness", "off"],
    );
    scene.eventually_refuses("echo", "no_snapshot");
    relay.answer(&current);
    scene.eventually_refuses("echo", "no_grant");

    for (message, complaint) in [
        (&corrupt[..], "signature does not match"),
        (&newer[..100], "message is truncated"),
        (&snapshot(&Core::start()), "signed by another key"),
        (&older, "older than the edge's"),
    ] {
        relay.answer(message);
        wait_until(complaint, || scene.edge.log().contains(complaint));
        scene.eventually_refuses("echo", "no_grant");
    }
    relay.answer(&newer);
    scene.eventually_forwards("echo");
}

#[test]
fn envoy_takes_a_snapshot_past_its_own_default_limit_of_32_mib() {
    let signer = Signer::new(Default::default(), &[7; 32]);
    let bulk = Switches {
        disabled_servers: vec!["s".repeat(33 << 20)],
        halted: false,
    };
    let payload = PayloadBuilder::new(&bulk).finish().unwrap();
    let token = EdgeToken {
        tenant: signer.trust().tenant,
        key: signer.public_key(),
        secret: [0; 32],
    };
    let core = Upstream::start();
    core.answer(&signer.full(Position::default(), Timestamp(1), &payload));
    let flags = ["--max-staleness", "off"];
    let edge = Edge::start(Host::Envoy, &core.url, &token.encode(), &core.url, &flags);
    edge.wait_for_outcome("unknown", "echo", "invalid_credential");
}
