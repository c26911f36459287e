//! Postgres is replaced by a copy that lacks its last commits, and nobody runs a command.

use std::collections::HashSet;
use std::fs;

use grantry_tests::{Core, Delivery, Edge, Host, Postgres, Upstream, wait_for, wait_until};
use rustix::process::Signal;
use serde_json::Value;

use crate::edge::Scene;

const NEVER_STALE: [&str; 2] = ["--max-staleness", "10m"];

fn await_database(core: &Core) {
    wait_until("the core to be ready", || core.get("/agents").status == 200);
}

/// The revoke takes the revision of the grant that was lost, while the edges are paused.
pub fn edges_detect_lost_commits(start: fn(Host, &str, &str, &str, &[&str]) -> Edge) {
    let mut postgres = Postgres::start();
    let mut core = Core::start_with(&[("DATABASE_URL", &postgres.url)]);
    let upstream = Upstream::start();
    core.create_agent("bot");
    let (key, pay) = (core.agent_key("bot"), core.grant("bot", "pay"));
    let mut edges = [Host::Envoy, Host::Gateway, Host::Node, Host::Workerd].map(|host| {
        start(
            host,
            &core.url,
            &core.edge_token(),
            &upstream.url,
            &NEVER_STALE,
        )
    });
    (edges.iter()).for_each(|edge| edge.wait_for_outcome(&key, "pay", "forwarded"));
    postgres.take_copy();
    await_database(&core);
    core.grant("bot", "wipe");
    for edge in &mut edges {
        edge.wait_for_outcome(&key, "wipe", "forwarded");
        edge.process.signal(Signal::STOP);
    }

    // A new core remembers nothing either.
    core.kill();
    postgres.fail_over();
    core.restart();
    let delivery = core.revoke_and_wait("bot", &pay);
    assert_eq!((delivery.confirmed, delivery.lagging.len()), (0, 6));

    for edge in &mut edges {
        edge.process.signal(Signal::CONT);
        edge.wait_for_outcome(&key, "pay", "no_grant");
        edge.wait_for_outcome(&key, "wipe", "no_grant");
    }
}

#[test]
fn after_a_failover_that_lost_a_commit_every_host_reloads() {
    edges_detect_lost_commits(Edge::start);
}

#[test]
fn a_worker_that_the_restored_database_never_heard_of_is_waited_for() {
    let (core, upstream) = (Core::start(), Upstream::start());
    core.create_agent("bot");
    let (key, pay, token) = (
        core.agent_key("bot"),
        core.grant("bot", "pay"),
        core.edge_token(),
    );
    core.database().back_up();
    let edge = Edge::start(
        Host::Gateway,
        &core.url,
        &token,
        &upstream.url,
        &["--native"],
    );
    edge.wait_for_outcome(&key, "pay", "forwarded");
    core.database().restore();
    await_database(&core);
    assert_eq!(core.revoke_and_wait("bot", &pay), Delivery::to_all(1));
    assert_eq!(edge.outcome(&key, "pay"), "no_grant");
}

#[test]
fn a_rollback_within_the_same_postgres_instance_starts_a_new_epoch_too() {
    let mut scene = Scene::on(Host::Gateway, &NEVER_STALE);
    scene.core.grant("bot", "wipe");
    scene.eventually_forwards("wipe");
    scene.edge.process.signal(Signal::STOP);
    scene.core.database().execute(
        "delete from grants where tool_name = 'wipe'; update tenants set revision = revision - 1",
    );
    scene.core.revoke("bot", &scene.echo_grant);
    scene.edge.process.signal(Signal::CONT);
    scene.eventually_refuses("echo", "no_grant");
    scene.eventually_refuses("wipe", "no_grant");
    assert!(scene.core.log().contains("it has lost commits"));
}

#[test]
fn a_worker_that_was_live_in_an_old_copy_is_waited_for_after_the_restore() {
    let mut scene = Scene::on(Host::Gateway, &NEVER_STALE);
    scene.core.await_workers(1);
    scene.edge.process.signal(Signal::STOP);
    let database = scene.core.database();
    database.execute(
        "update edge_workers
         set last_seen = last_seen - interval '1 day', live_until = live_until - interval '1 day'",
    );
    database.back_up();
    database.restore();
    await_database(&scene.core);
    let lagging = Delivery {
        confirmed: 0,
        lagging: vec!["test-edge".into()],
    };
    let delivery = scene.core.revoke_and_wait("bot", &scene.echo_grant);
    assert_eq!(delivery, lagging);
}

#[test]
fn exported_events_that_share_a_seq_after_a_restore_have_different_ids() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("audit.jsonl");
    let core = Core::start_with(&[("AUDIT_LOG_PATH", path.to_str().unwrap())]);
    let exported = || -> Vec<Value> {
        let text = fs::read_to_string(&path).unwrap();
        text.lines().filter_map(|line| line.parse().ok()).collect()
    };
    let register = |name: &str| {
        await_database(&core);
        core.create_agent(name);
        let find = || (exported().into_iter()).find(|event| event["after"]["name"] == name);
        wait_for("the event to be exported", find)
    };
    core.database().back_up();
    let lost = register("lost");
    core.database().restore();
    let kept = register("kept");

    assert_eq!(lost["seq"], kept["seq"]);
    let distinct = |field: &str| {
        let values = exported().into_iter().map(|event| event[field].to_string());
        values.collect::<HashSet<_>>().len()
    };
    assert_eq!(distinct("event_id"), distinct("seq") + 1);
}
