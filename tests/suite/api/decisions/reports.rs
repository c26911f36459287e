use std::sync::Barrier;
use std::thread;

use chrono::{DateTime, TimeDelta, Utc};
use grantry_tests::{Core, each};
use serde_json::{Value, json};

use super::{batch, decision, logged, report, with};

#[test]
fn a_report_is_stored_with_its_edge_and_is_not_audited() {
    let core = Core::start();
    let (bot, edge) = (
        core.create_agent("bot"),
        core.with_token(&core.edge_token()),
    );
    let state = || {
        core.database()
            .rows("select revision, audit_seq from tenants")
    };
    let before = state();
    let time = Utc::now().timestamp() * 1000 - 59_877;
    let denial = with(
        decision(&bot, "crm.read", "no_grant"),
        "time_ms",
        json!(time),
    );
    report(&edge, &[denial]);
    let expected = json!([{
        "time": DateTime::from_timestamp_millis(time), "agent_id": bot, "agent_name": "bot",
        "tool": "crm.read", "result": "deny", "reason": "no_grant", "revision": 7,
        "edge": "test-edge",
    }]);
    assert_eq!(logged(&core, "")["items"], expected);
    assert_eq!(state(), before);

    report(
        &core.as_role("security"),
        &[decision(&bot, "", "invalid_tool_name")],
    );
    assert_eq!(logged(&core, "")["items"][0]["edge"], "user:alice");
}

#[test]
fn what_a_newer_edge_says_is_kept_and_a_decision_needs_no_agent_or_tool() {
    let core = Core::start();
    let item = json!({ "agent_id": null, "tool": null, "result": "deny", "reason": "over_budget", "cost": 3 });
    let body = with(batch(&[item]), "region", json!("eu"));
    core.post("/decisions", body).expect(200);
    let found = &logged(&core, "reason=over_budget")["items"][0];
    assert_eq!(found["reason"], "over_budget");
    for field in ["agent_id", "agent_name", "tool"] {
        assert_eq!(found.get(field), Some(&Value::Null));
    }
}

#[test]
fn a_batch_counts_once_in_its_tenant() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    let body = with(
        batch(&[decision(&bot, "echo", "no_grant")]),
        "dropped",
        json!(5),
    );
    let receipt = core.post("/decisions", body.clone()).data(200);
    assert_eq!(receipt, json!({ "stored": 1, "duplicate": false }));
    let receipt = core.post("/decisions", body.clone()).data(200);
    assert_eq!(receipt, json!({ "stored": 0, "duplicate": true }));
    assert_eq!(
        core.other_tenant().post("/decisions", body).data(200)["stored"],
        1
    );
    assert_eq!(logged(&core, "")["total"], 1);
    assert_eq!(core.get("/agents/bot/suggestions").data(200)["dropped"], 5);
}

#[test]
fn a_full_batch_sent_to_two_replicas_at_once_counts_once() {
    const ROUNDS: u64 = 4;
    let core = Core::start();
    let replica = core.replica();
    let decisions = vec![decision(&core.create_agent("bot"), "echo", "no_grant"); 2000];
    let senders = [&*core, &replica, &core, &replica];
    for _ in 0..ROUNDS {
        let (body, start) = (&batch(&decisions), &Barrier::new(senders.len()));
        let mut stored = thread::scope(|scope| {
            let sending = senders.map(|api| {
                scope.spawn(move || {
                    let body = body.clone();
                    start.wait();
                    api.post("/decisions", body).data(200)["stored"]
                        .as_u64()
                        .unwrap()
                })
            });
            sending.map(|sender| sender.join().unwrap())
        });
        stored.sort_unstable();
        assert_eq!(stored, [0, 0, 0, 2000]);
    }
    assert_eq!(logged(&core, "")["total"], ROUNDS * 2000);
}

#[test]
fn a_time_from_a_bad_clock_becomes_the_time_of_arrival() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    let before = Utc::now();
    let off = |days| (before + TimeDelta::days(days)).timestamp_millis();
    let wild = json!([
        0,
        -1,
        i64::MIN,
        i64::MAX,
        u64::MAX,
        1e300,
        null,
        off(1),
        off(-31)
    ]);
    let at = |time: &Value| with(decision(&bot, "echo", "no_grant"), "time_ms", time.clone());
    let decisions: Vec<_> = wild.as_array().unwrap().iter().map(at).collect();
    report(&core, &decisions);
    let times = each(&logged(&core, "")["items"], "time");
    assert_eq!(times.len(), decisions.len());
    for time in times {
        let time: DateTime<Utc> = time.parse().unwrap();
        assert!((before..=Utc::now()).contains(&time), "{time}");
    }
}

#[test]
fn a_bad_batch_is_refused_whole_and_its_id_stays_free() {
    let core = Core::start();
    let good = decision(&core.create_agent("bot"), "echo", "no_grant");
    let valid = batch(std::slice::from_ref(&good));
    let send = |field, value| core.post("/decisions", with(valid.clone(), field, value));
    assert_eq!(
        core.post("/decisions", json!({})).bad_fields(),
        ["batch_id", "decisions"]
    );
    for (field, value) in [
        ("batch_id", json!("")),
        ("batch_id", json!("b".repeat(65))),
        ("dropped", json!(-1)),
        ("decisions", json!({})),
        ("decisions", json!([1])),
    ] {
        assert_eq!(send(field, value).bad_fields(), [field]);
    }
    let error = send("decisions", json!(vec![&good; 2001])).error(422);
    assert!(error.contains("at most 2000"), "{error}");
    for (field, value) in [
        ("agent_id", json!("bot")),
        ("tool", json!("t".repeat(151))),
        ("tool", json!("a\0b")),
        ("result", json!("maybe")),
        ("result", Value::Null),
        ("reason", json!("")),
        ("reason", json!("a\0b")),
        ("revision", json!(-1)),
    ] {
        let error = send("decisions", json!([good, with(good.clone(), field, value)])).error(422);
        assert!(
            error.contains(&format!("item 1 is not valid ({field}: ")),
            "{error}"
        );
    }
    assert_eq!(logged(&core, "")["total"], 0);
    assert_eq!(core.post("/decisions", valid).data(200)["stored"], 1);
}
