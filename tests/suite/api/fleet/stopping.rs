//! `POST /edges/stop`.

use std::thread;

use grantry_tests::{Core, each, wait_until};
use serde_json::json;

use super::{poll, register_worker, workers};

#[test]
fn a_late_poll_does_not_bring_a_stopped_worker_back() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    let position = register_worker(&edge, "known");
    for worker in ["known", "known", "unheard-of"] {
        let stop = json!({ "worker": worker });
        edge.post("/edges/stop", stop).expect(200);
    }
    // A new worker's first poll clears out the expired rows.
    poll(&edge, "new", "");
    let late = format!("/snapshot?worker=known&since={position}");
    edge.get(&late).error(410);
    edge.get("/snapshot?worker=unheard-of").error(410);
    assert_eq!(each(&workers(&core), "id"), ["new"]);

    (core.database()).execute("update edge_workers set stopped_at = stopped_at - interval '2 h'");
    poll(&edge, "new", "");
    assert_eq!(core.database().rows("select id from edge_workers").len(), 1);
}

#[test]
fn a_worker_that_is_told_to_stop_is_listed_until_it_has_dropped_its_snapshot() {
    let core = Core::start();
    let [edge, other] = [(); 2].map(|()| core.with_token(&core.edge_token()));
    let position = poll(&edge, "w1", "instance=pod-1");
    poll(&edge, "w2", "instance=pod-2");
    poll(&other, "w3", "instance=pod-1");
    let stop = || (edge.post("/edges/stop", json!({ "instance": "pod-1" }))).data(200);
    let w1 = "/snapshot?worker=w1&instance=pod-1&staleness=60";
    thread::scope(|scope| {
        let waiting = scope.spawn(|| edge.get(&format!("{w1}&since={position}&wait=60")));
        wait_until("the long poll", || workers(&core)[2]["lag"] == 0);
        assert_eq!(stop(), json!({ "stopped": 0, "remaining": 1 }));
        waiting.join().unwrap().error(410);
    });
    edge.get(w1).error(410);
    assert_eq!(each(&workers(&core), "id"), ["w3", "w2", "w1"]);

    edge.get(&format!("{w1}&dropped=true")).error(410);
    assert_eq!(stop(), json!({ "stopped": 1, "remaining": 0 }));
    assert_eq!(each(&workers(&core), "id"), ["w3", "w2"]);
}

#[test]
fn a_stop_names_one_worker_or_one_instance() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    for body in [json!({}), json!({ "worker": "w1", "instance": "pod" })] {
        assert_eq!(edge.post("/edges/stop", body).bad_fields(), ["worker"]);
    }
}
