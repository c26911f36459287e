//! A gateway whose wall clock differs from the database's. Envoy does not start under libfaketime.

use chrono::{DateTime, Utc};
use grantry_tests::{Core, Edge, Host, Machine};

use super::SOON_STALE;
use crate::edge::Scene;

fn machine(clock_offset: i64) -> Machine {
    Machine {
        clock_offset,
        ..Machine::default()
    }
}

/// Fails unless the edge's replies are dated about this many seconds ahead.
fn scene(offset: i64, flags: &[&str]) -> Scene {
    let scene = Scene::with(Core::start(), machine(offset), Host::Gateway, flags);
    let reply = scene.edge.call(&scene.key, "probe");
    let date = DateTime::parse_from_rfc2822(reply.headers["date"].to_str().unwrap()).unwrap();
    let lead = (date.to_utc() - Utc::now()).num_seconds();
    assert!((lead - offset).abs() < 10, "the clock leads by {lead} s");
    scene
}

#[test]
fn an_edge_whose_clock_is_a_little_ahead_allows_and_confirms_a_revoke() {
    let scene = scene(20, &[]);
    scene.eventually_forwards("echo");
    scene.assert_revoke_confirmed(&scene.core, 1);
}

#[test]
fn an_edge_whose_clock_is_behind_follows_a_revoke_and_still_goes_stale() {
    let mut scene = scene(-20, &SOON_STALE);
    scene.eventually_forwards("echo");
    scene.core.revoke("bot", &scene.echo_grant);
    scene.edge.wait_for_outcome(&scene.key, "echo", "no_grant");
    scene.core.kill();
    scene.eventually_refuses("echo", "stale_snapshot");
}

#[test]
fn an_edge_with_a_large_clock_skew_denies_and_logs_why() {
    let mut scene = Scene::on(Host::Envoy, &[]);
    let token = scene.core.edge_token();
    for (offset, reason, complaint) in [
        (600, "stale_snapshot", "check that the clocks agree"),
        (-600, "no_snapshot", "synchronise the clocks"),
    ] {
        let (core, upstream) = (&scene.core.url, &scene.upstream.url);
        scene.edge = Edge::start_on(machine(offset), Host::Gateway, core, &token, upstream, &[]);
        scene.eventually_logs(complaint);
        scene.eventually_refuses("echo", reason);
    }
}
