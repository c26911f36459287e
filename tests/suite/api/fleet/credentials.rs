//! Only the token that registered a worker may poll, confirm or stop as that worker.

use std::thread;

use grantry_tests::{Core, FIRST_TENANT, INTERNAL_SECRET, Reply, each};
use reqwest::Method;
use serde_json::{Value, json};

use super::{poll, register_worker, workers};

#[test]
fn no_other_token_confirms_for_a_worker_or_stops_it() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    register_worker(&edge, "frozen");
    core.create_agent("bot");
    let current = poll(&edge, "other", "");
    let namesake = core.with_token(&core.edge_token());
    let admin = core.with_token(&core.admin_token);
    for other in [core.as_role("auditor"), namesake, admin] {
        let forged = format!("/snapshot?worker=frozen&since={current}");
        other.get(&forged).error(403);
        let stop = json!({ "worker": "frozen" });
        other.post("/edges/stop", stop).error(403);
    }
    let listed = workers(&core);
    assert_eq!(each(&listed, "id"), ["other", "frozen"]);
    assert_eq!(listed[1]["lag"], 1);
}

#[test]
fn a_reader_gets_the_snapshot_but_registers_no_worker() {
    let core = Core::start();
    let ghost = "/snapshot?worker=ghost&staleness=4000000000";
    let auditor = core.as_role("auditor");
    auditor.get("/snapshot").expect(200);
    assert!(auditor.get(ghost).error(403).contains("edge token"));
    let gateway = (core.anonymous(Method::GET, ghost))
        .header("x-internal-secret", INTERNAL_SECRET)
        .header("x-tenant-id", FIRST_TENANT);
    Reply::to(gateway).error(403);
    assert_eq!(workers(&core), json!([]));
}

#[test]
fn concurrent_polls_are_each_authorized_by_their_own_token() {
    let core = Core::start();
    let edges = [(); 2].map(|()| core.with_token(&core.edge_token()));
    let ids = ["first", "second"];
    for (edge, id) in edges.iter().zip(ids) {
        poll(edge, id, "");
    }
    let current = &poll(&edges[0], "first", "");
    thread::scope(|scope| {
        for (sender, edge) in edges.iter().enumerate().cycle().take(8) {
            let (own, other) = (ids[sender], ids[1 - sender]);
            scope.spawn(move || (0..10).for_each(|_| drop(poll(edge, own, ""))));
            let forged = format!("/snapshot?worker={other}&since={current}");
            scope.spawn(move || (0..10).for_each(|_| drop(edge.get(&forged).error(403))));
        }
    });
    let listed = workers(&core);
    assert_eq!([&listed[0]["lag"], &listed[1]["lag"]], [&Value::Null; 2]);
}

#[test]
fn of_two_tokens_that_register_one_id_at_once_only_one_gets_it() {
    let core = Core::start();
    let edges = [(); 2].map(|()| core.with_token(&core.edge_token()));
    for round in 0..10 {
        let path = &format!("/snapshot?worker=w{round}");
        let mut statuses = thread::scope(|scope| {
            let polls = (edges.each_ref()).map(|edge| scope.spawn(|| edge.get(path).status));
            polls.map(|poll| poll.join().unwrap())
        });
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 403]);
    }
}

#[test]
fn a_worker_registered_before_the_upgrade_is_claimed_by_a_token_with_its_name() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    register_worker(&edge, "old");
    (core.database()).execute("update edge_workers set credential = null");
    core.get("/snapshot?worker=old").error(403);
    register_worker(&edge, "old");
    let namesake = core.with_token(&core.edge_token());
    namesake.get("/snapshot?worker=old").error(403);
}

#[test]
fn another_token_cannot_use_up_the_id_of_a_workers_report() {
    let core = Core::start();
    let [edge, other] = [(); 2].map(|()| core.with_token(&core.edge_token()));
    let batch = |decisions| json!({ "batch_id": "w1-1", "decisions": decisions });
    other.post("/decisions", batch(json!([]))).expect(200);
    let denial = batch(json!([{ "result": "deny", "reason": "no_grant" }]));
    let stored = || edge.post("/decisions", denial.clone()).data(200)["stored"].take();
    assert_eq!([stored(), stored()], [1, 0]);
}
