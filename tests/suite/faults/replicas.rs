//! Several cores on one database.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::thread;

use grantry_tests::{Api, Core, DataDir, Database, Host, Machine, wait_until};
use reqwest::Method;
use serde_json::json;

use crate::edge::Scene;

/// Each host, with how many workers the core counts for it: Envoy's main thread is one.
const HOSTS: [(Host, u64); 2] = [(Host::Envoy, 3), (Host::Gateway, 1)];

/// In this database only, notifications go into a table instead of to their listeners.
const LOSE_NOTIFICATIONS: &str = "
    alter function pg_catalog.pg_notify rename to unused_notify;
    create table lost (channel text);
    create function pg_notify(text, text) returns void
        language sql as 'insert into lost values ($1)'";

#[test]
fn a_write_on_one_replica_is_confirmed_by_edges_on_both() {
    let scene = Scene::on(Host::Envoy, &[]);
    let replica = scene.core.replica();
    let gateway = scene.another_gateway(&replica, &replica.edge_token());
    scene.assert_revoke_confirmed(&replica, 4);
    assert_eq!(gateway.outcome(&scene.key, "echo"), "no_grant");

    assert_eq!(scene.core.grant_and_wait("bot", "echo").1.confirmed, 4);
    assert_eq!(gateway.outcome(&scene.key, "echo"), "forwarded");
}

#[test]
fn a_revoke_is_delivered_and_confirmed_though_every_notification_is_lost() {
    let database = Database::create();
    database.execute(LOSE_NOTIFICATIONS);
    let core = Core::start_in(DataDir::new("grantry-core-"), Some(database));
    let scene = Scene::with(core, Machine::default(), Host::Gateway, &[]);
    let revisions = "select channel from lost where channel = 'grantry_revision'";
    let lost = || scene.core.database().rows(revisions).len();
    let before = lost();
    scene.assert_revoke_confirmed(&scene.core.replica(), 1);
    assert_eq!(lost(), before + 1);
}

#[test]
fn an_edge_with_two_addresses_survives_the_loss_of_either() {
    for (host, workers) in HOSTS {
        let core = Core::start();
        let mut replica = core.replica();
        let urls = [core.url.clone(), replica.url.clone()];
        let flags = ["--core-url", &urls[0], "--core-url", &urls[1]];
        let mut scene = Scene::with(core, Machine::default(), host, &flags);
        scene.core.kill();
        scene.assert_revoke_confirmed(&replica, workers);

        scene.core.restart();
        replica.kill();
        let (_, delivery) = scene.core.grant_and_wait("bot", "echo");
        assert_eq!(delivery.confirmed, workers);
        assert_eq!(scene.edge.outcome(&scene.key, "echo"), "forwarded");
    }
}

/// Grants one tool after another until the core is gone, noting each that it acknowledged.
fn grant_until_it_fails(core: &Api, writer: usize, acknowledged: &Mutex<BTreeSet<String>>) {
    for tool in (0..2_000).map(|number| format!("tool-{writer}-{number}")) {
        let request = core.request(Method::POST, "/agents/bot/permissions");
        let Ok(reply) = request.json(&json!({ "tool_name": tool })).send() else {
            return;
        };
        assert_eq!(reply.status(), 201);
        acknowledged.lock().unwrap().insert(tool);
    }
    panic!("the replica outlived the writes");
}

#[test]
fn a_replica_killed_during_writes_loses_none_that_it_acknowledged() {
    let scene = Scene::on(Host::Gateway, &[]);
    let (core, acknowledged) = (&scene.core, Mutex::new(BTreeSet::new()));
    let count = || acknowledged.lock().unwrap().len();
    for life in 0..3 {
        let mut replica = core.replica();
        let (api, enough) = (Api::clone(&replica), count() + 30);
        thread::scope(|scope| {
            for writer in 4 * life..4 * (life + 1) {
                let (api, acknowledged) = (&api, &acknowledged);
                scope.spawn(move || grant_until_it_fails(api, writer, acknowledged));
            }
            wait_until("writes to be under way", || count() >= enough);
            replica.kill();
        });
    }

    // The killed replicas hold no lock, and the edge has every change before this write.
    assert_eq!(core.grant_and_wait("bot", "get-sum").1.confirmed, 1);
    for tool in acknowledged.into_inner().unwrap() {
        assert_eq!(scene.edge.outcome(&scene.key, &tool), "forwarded", "{tool}");
    }
    assert_eq!(core.get("/audit/verify").data(200)["valid"], true);
    let counts = core.database().rows(
        "select (select count(*) from grants) as grants,
            (select count(*) from audit_events where action = 'permission_grant') as events",
    );
    assert_eq!(counts[0]["grants"], counts[0]["events"]);
}
