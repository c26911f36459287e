//! The core stays up, and its database does not.

use grantry_tests::{Core, Host, Machine, Postgres, wait_until};
use serde_json::json;

use super::SOON_STALE;
use crate::edge::Scene;

/// The core is alive, but it signs no heartbeat, so the edge goes stale.
fn assert_outage(scene: &Scene) {
    let core = &scene.core;
    std::thread::scope(|scope| {
        for path in ["/snapshot", "/snapshot?since=1.1&wait=1", "/edges"] {
            scope.spawn(move || core.get(path).error(503));
        }
        scope.spawn(|| core.get("/ready").expect(503));
        core.post("/agents", json!({ "name": "late" })).error(503);
    });
    core.get("/health").expect(200);
    scene.eventually_refuses("echo", "stale_snapshot");
}

fn recovers(scene: &Scene) {
    let core = &scene.core;
    wait_until("the core to be ready", || core.get("/ready").status == 200);
    scene.eventually_forwards("echo");
    core.get("/agents/late").error(404);
    core.revoke("bot", &scene.echo_grant);
    scene.edge.wait_for_outcome(&scene.key, "echo", "no_grant");
}

#[test]
fn an_edge_goes_stale_while_postgres_is_stopped_and_recovers_when_it_starts() {
    let mut postgres = Postgres::start();
    let core = Core::start_with(&[("DATABASE_URL", &postgres.url)]);
    let scene = Scene::with(core, Machine::default(), Host::Envoy, &SOON_STALE);
    postgres.stop();
    assert_outage(&scene);
    postgres.restart();
    recovers(&scene);
}

#[test]
fn an_edge_goes_stale_while_postgres_refuses_connections_and_then_recovers() {
    let scene = Scene::on(Host::Gateway, &SOON_STALE);
    scene.core.database().refuse_connections();
    assert_outage(&scene);
    scene.core.database().allow_connections();
    recovers(&scene);
}

#[test]
fn after_a_quick_restart_of_postgres_the_edge_is_still_known_and_confirms() {
    let mut postgres = Postgres::start();
    let core = Core::start_with(&[("DATABASE_URL", &postgres.url)]);
    let scene = Scene::with(core, Machine::default(), Host::Gateway, &[]);
    postgres.restart();
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "forwarded");
    scene.assert_revoke_confirmed(&scene.core, 1);
}
