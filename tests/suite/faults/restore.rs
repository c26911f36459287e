//! The database goes back to a backup, under a core and an edge that keep running.

use grantry_engine::Header;
use grantry_tests::{Core, Host, Machine, Upstream, wait_until};

use crate::edge::Scene;

fn await_database(core: &Core) {
    wait_until("the core to be ready", || core.get("/ready").status == 200);
}

#[test]
fn after_a_restore_an_edge_reloads_and_never_returns_to_the_old_epoch() {
    // The edge's second address, from which an old snapshot will be replayed.
    let (core, replayer) = (Core::start(), Upstream::start());
    let url = core.url.clone();
    let flags = ["--core-url", &url, "--core-url", &replayer.url];
    let flags = [&flags[..], &["--max-staleness", "10m"]].concat();
    let mut scene = Scene::with(core, Machine::default(), Host::Gateway, &flags);
    let core = &scene.core;
    core.database().back_up();
    await_database(core);

    core.revoke("bot", &scene.echo_grant);
    for tool in ["lost-1", "lost-2", "lost-3", "lost-4"] {
        core.grant("bot", tool);
    }
    scene.eventually_forwards("lost-4");
    let old_snapshot = core.get("/snapshot").expect(200).bytes;
    let old = Header::peek(&old_snapshot).unwrap().position;

    core.database().restore();
    await_database(core);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
    scene.eventually_forwards("echo");
    core.grant("bot", "get-sum");
    scene.eventually_forwards("get-sum");
    scene.eventually_refuses("lost-4", "no_grant");
    scene.assert_revoke_confirmed(core, 1);
    let new = Header::peek(&core.get("/snapshot").bytes).unwrap().position;
    assert!(new.epoch > old.epoch && new.revision < old.revision);

    replayer.answer(&old_snapshot);
    scene.core.kill();
    scene.eventually_logs(&format!("at {old}, older than the edge's {new}"));
    scene.eventually_refuses("lost-4", "no_grant");
}
