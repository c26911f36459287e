//! The signing key changes, or an edge's token is revoked.

use grantry_engine::{EdgeToken, Header, PublicKey};
use grantry_tests::{Api, Host, each};
use serde_json::json;

use super::SOON_STALE;
use crate::edge::Scene;

fn signing_key(core: &Api) -> PublicKey {
    let snapshot = core.get("/snapshot").expect(200).bytes;
    Header::peek(&snapshot).unwrap().signer.key
}

fn revoke_edge_tokens(core: &Api) {
    for id in each(&core.get("/edges/tokens").data(200)["items"], "id") {
        core.delete(&format!("/edges/tokens/{id}")).expect(200);
    }
}

#[test]
fn running_edges_follow_a_rotation_and_so_does_one_restarted_with_its_old_token() {
    let scene = Scene::on(Host::Envoy, &[]);
    let (core, old_token) = (&scene.core, scene.core.edge_token());
    let gateway = scene.another_gateway(core, &old_token);
    core.await_workers(4);

    let mut keys = vec![old_token.parse::<EdgeToken>().unwrap().key];
    for _ in 0..2 {
        let rotated = core.post("/tenant/signing-key/rotate", json!({}));
        rotated.expect(200);
        assert!(!keys.contains(&signing_key(core)));
        keys.push(signing_key(core));
    }
    scene.assert_revoke_confirmed(core, 4);
    assert_eq!(gateway.outcome(&scene.key, "echo"), "no_grant");

    drop(gateway);
    core.grant("bot", "get-sum");
    let restarted = scene.another_gateway(core, &old_token);
    restarted.wait_for_outcome(&scene.key, "get-sum", "forwarded");
    assert_eq!(restarted.outcome(&scene.key, "echo"), "no_grant");
}

#[test]
fn an_edge_whose_token_is_revoked_says_so_and_denies_once_stale() {
    let scene = Scene::on(Host::Envoy, &SOON_STALE);
    scene.eventually_forwards("echo");
    revoke_edge_tokens(&scene.core);
    scene.eventually_logs("refused the edge token");
    scene.eventually_refuses("echo", "stale_snapshot");
}

#[test]
fn an_edge_whose_token_is_revoked_is_named_as_lagging_while_it_may_still_allow() {
    let scene = Scene::on(Host::Gateway, &["--max-staleness", "10m"]);
    scene.core.await_workers(1);
    revoke_edge_tokens(&scene.core);
    // Ends the long poll that began while the token was good.
    scene.core.grant("bot", "get-sum");
    scene.eventually_logs("refused the edge token");

    let delivery = scene.core.revoke_and_wait("bot", &scene.echo_grant);
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "forwarded");
    assert_eq!(delivery.confirmed, 0);
    assert_eq!(delivery.lagging, ["test-edge"]);
}
