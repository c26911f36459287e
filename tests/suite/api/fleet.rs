//! `GET /edges` and `?wait=edges`, with workers played by hand.

use std::thread;

use grantry_engine::Header;
use grantry_tests::{Api, Core, each, wait_until};
use serde_json::{Value, json};

/// Polls as a worker, and returns the position that it is told of.
fn poll(edge: &Api, worker: &str, query: &str) -> String {
    let path = format!("/snapshot?worker={worker}&host=envoy&version=9.9&staleness=60&{query}");
    let reply = edge.get(&path).expect(200);
    Header::peek(&reply.bytes).unwrap().position.to_string()
}

fn join(edge: &Api, worker: &str) -> String {
    let position = poll(edge, worker, "");
    poll(edge, worker, &format!("since={position}"))
}

fn workers(api: &Api) -> Value {
    api.get("/edges").data(200)["items"].take()
}

#[test]
fn a_worker_is_listed_with_its_lag_until_it_must_have_gone_stale() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    poll(&edge, "w1", "");
    assert_eq!(workers(&core)[0]["lag"], Value::Null);
    join(&edge, "w1");
    core.grant(&core.create_agent("bot"), "echo");

    let listed = workers(&core);
    let fields = ["id", "name", "host", "version", "ip", "revision", "lag"];
    let expected = json!(["w1", "test-edge", "envoy", "9.9", "127.0.0.1", 1, 2]);
    assert_eq!(json!(fields.map(|field| &listed[0][field])), expected);
    assert_eq!(workers(&core.other_tenant()), json!([]));

    let age = |seconds| {
        format!("update edge_workers set live_until = live_until - interval '{seconds} s'")
    };
    core.database().execute(&age(30));
    assert_eq!(each(&workers(&core), "id"), ["w1"]);
    core.database().execute(&age(40));
    assert_eq!(workers(&core), json!([]));
    poll(&edge, "w2", "");
    assert_eq!(core.database().rows("select id from edge_workers").len(), 1);
}

#[test]
fn a_worker_bears_the_whole_name_of_its_token() {
    let core = Core::start();
    let issued = core.post("/edges/tokens", json!({ "name": "edge:eu" }));
    poll(&core.with_token(&issued.created("token")), "w1", "");
    assert_eq!(each(&workers(&core), "name"), ["edge:eu"]);
}

#[test]
fn a_write_waits_for_the_poll_after_the_change_and_not_for_the_sending_of_it() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    let create = |name| {
        core.post("/agents?wait=edges", json!({ "name": name }))
            .expect(201)
            .json
    };
    assert_eq!(
        create("one")["meta"]["edges"],
        json!({ "confirmed": 0, "lagging": [] })
    );

    let positions = ["prompt", "silent"].map(|worker| join(&edge, worker));
    let reply = thread::scope(|scope| {
        let writing = scope.spawn(|| create("two"));
        let sent = poll(&edge, "silent", &format!("since={}&wait=60", positions[1]));
        assert_eq!(
            poll(&edge, "prompt", &format!("since={}", positions[0])),
            sent
        );
        poll(&edge, "prompt", &format!("since={sent}"));
        writing.join().unwrap()
    });
    assert_eq!(reply["data"]["name"], "two");
    assert_eq!(reply["meta"]["edges"]["confirmed"], 1);
    assert_eq!(each(&reply["meta"]["edges"]["lagging"], "id"), ["silent"]);

    core.other_tenant().delete("/edges/silent").error(404);
    let forgotten = core.delete("/edges/silent?wait=edges").expect(200).json;
    assert_eq!(
        forgotten["meta"]["edges"],
        json!({ "confirmed": 1, "lagging": [] })
    );
    core.delete("/edges/silent").error(404);
}

#[test]
fn a_worker_with_no_snapshot_or_from_another_history_confirms_nothing() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    poll(&edge, "loading", "");
    poll(&edge, "old-epoch", "since=0.50");
    edge.get("/snapshot?worker=ahead&since=1.50").error(409);
    let reply = core
        .post("/enforce/roles?wait=EDGES", json!({ "name": "crm" }))
        .expect(201);
    let edges = &reply.json["meta"]["edges"];
    assert_eq!(edges["confirmed"], 0);
    assert_eq!(
        each(&edges["lagging"], "id"),
        ["ahead", "loading", "old-epoch"]
    );
}

#[test]
fn a_misspelt_wait_is_refused_before_the_write_and_a_bad_worker_id_before_the_poll() {
    let core = Core::start();
    let refusal = core.post("/agents?wait=edge", json!({ "name": "bot" }));
    assert_eq!(refusal.bad_fields(), ["wait"]);
    core.get("/agents/bot").error(404);
    assert_eq!(core.get("/snapshot?worker=a%20b").bad_fields(), ["worker"]);
}

#[test]
fn workers_that_poll_at_once_are_all_recorded() {
    let core = Core::start();
    let edge = &core.with_token(&core.edge_token());
    let position = &poll(edge, "w0", "");
    thread::scope(|scope| {
        for n in 0..60 {
            scope.spawn(move || poll(edge, &format!("w{n}"), &format!("since={position}&wait=60")));
        }
        let confirmed = "select id from edge_workers where revision = 1";
        wait_until("all to poll", || {
            core.database().rows(confirmed).len() == 60
        });
        core.create_agent("bot");
    });
    assert_eq!(core.get("/edges").data(200)["total"], 60);
}
