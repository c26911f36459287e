//! `GET /edges` and `?wait=edges`, with simulated workers.

mod credentials;
mod stopping;

use std::thread;

use grantry_engine::Header;
use grantry_tests::{Api, Core, Shell, each, wait_until};
use serde_json::{Value, json};

/// Polls as a worker, and returns the position in the response.
fn poll(edge: &Api, worker: &str, query: &str) -> String {
    let path = format!("/snapshot?worker={worker}&host=envoy&version=9.9&staleness=60&{query}");
    let reply = edge.get(&path).expect(200);
    Header::peek(&reply.bytes).unwrap().position.to_string()
}

fn register_worker(edge: &Api, worker: &str) -> String {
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
    register_worker(&edge, "w1");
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
fn a_worker_is_listed_under_its_tokens_full_name() {
    let core = Core::start();
    let issued = core.post("/edges/tokens", json!({ "name": "edge:eu" }));
    poll(&core.with_token(&issued.created("token")), "w1", "");
    assert_eq!(each(&workers(&core), "name"), ["edge:eu"]);
}

#[test]
fn a_change_is_confirmed_by_the_workers_next_poll_and_not_by_being_sent() {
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

    let positions = ["prompt", "silent"].map(|worker| register_worker(&edge, worker));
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
fn a_worker_with_no_snapshot_or_at_a_diverged_position_confirms_nothing() {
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

#[test]
fn a_position_claimed_before_the_tenant_reached_it_never_counts() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    let (epoch, revision) = register_worker(&edge, "early")
        .split_once('.')
        .map(|(epoch, revision)| (epoch.to_owned(), revision.parse::<u64>().unwrap()))
        .unwrap();
    let next = revision + 1;
    edge.get(&format!("/snapshot?worker=early&since={epoch}.{next}"));
    core.create_agent("bot");
    assert_eq!(workers(&core)[0]["lag"], Value::Null);
}

#[test]
fn a_worker_that_never_goes_stale_is_awaited_for_a_day_and_then_named_as_overdue() {
    const MONTH: u64 = 30 * 24 * 3600;
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    for (worker, staleness) in [
        ("absurd", 4_000_000_000),
        ("month", MONTH),
        ("off", 0),
        ("over", MONTH + 1),
    ] {
        let path = format!("/snapshot?worker={worker}&staleness={staleness}");
        edge.get(&path).expect(200);
    }
    let overdue_after = |hours: u32| {
        let ago = format!("- interval '{hours} hours'");
        core.database().execute(&format!(
            "update edge_workers set last_seen = last_seen {ago}, live_until = live_until {ago}"
        ));
        let mut listed = workers(&core).as_array().unwrap().clone();
        assert_eq!(listed.len(), 4);
        listed.retain(|worker| worker["overdue"] == true);
        let mut ids = each(&listed.into(), "id");
        ids.sort();
        ids
    };
    assert!(overdue_after(23).is_empty());
    assert_eq!(overdue_after(2), ["absurd", "off", "over"]);

    core.delete("/edges/month").expect(200);
    let warned = Shell::admin(&core).run("halt --wait").exits(0);
    warned.shows(&["0 of 3 edge workers confirmed"]);
    assert!(warned.err.contains("worker absurd"), "{warned:?}");
    let created = core.post("/agents?wait=edges", json!({ "name": "bot" }));
    let edges = &created.expect(201).json["meta"]["edges"];
    assert_eq!(edges["lagging"], json!([]));
    assert_eq!(each(&edges["overdue"], "id"), ["absurd", "off", "over"]);
}

#[test]
fn a_request_that_makes_no_revision_waits_for_the_current_one() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    let agent = core.create_agent("bot");
    register_worker(&edge, "w1");
    let question = json!({ "agent_id": agent, "tool": "echo" });
    for reply in [
        core.post("/check?wait=edges", question),
        core.get("/edges?wait=edges"),
    ] {
        let edges = &reply.expect(200).json["meta"]["edges"];
        assert_eq!(*edges, json!({ "confirmed": 1, "lagging": [] }));
    }
}

#[test]
fn a_write_is_not_confirmed_by_workers_of_an_epoch_that_began_while_it_waited() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    register_worker(&edge, "w1");
    thread::scope(|scope| {
        let writing = scope.spawn(|| core.post("/agents?wait=edges", json!({ "name": "bot" })));
        wait_until("the commit", || core.get("/agents/bot").status == 200);
        (core.database()).execute("update tenants set epoch = epoch + 1");
        register_worker(&edge, "w1");
        let error = writing.join().unwrap().error(409);
        assert!(error.contains("may have been lost"), "{error}");
    });
}

#[test]
fn a_command_that_changes_nothing_still_waits_when_asked_to() {
    let core = Core::start();
    let (edge, sh) = (core.with_token(&core.edge_token()), Shell::admin(&core));
    core.create_agent("bot");
    register_worker(&edge, "w1");
    sh.shows("grant bot --wait", &["1 of 1 edge worker confirmed"]);
    let dry_run = sh.says("apply - --dry-run --wait", "agents: [{ name: new }]");
    assert!(
        dry_run.contains("1 of 1 edge worker confirmed"),
        "{dry_run}"
    );
    core.grant("bot", "echo");
    sh.fails("agent show bot --wait", "worker w1");
}
