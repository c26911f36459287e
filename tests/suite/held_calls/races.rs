//! Waiting, and requests that overlap on two replicas.

use std::collections::BTreeSet;
use std::thread;

use grantry_tests::{Core, at_once, wait_for, wait_until};
use rustix::process::Signal;
use serde_json::json;

use super::{Call, approve, listed, reject, show};

/// Waits until `count` calls are pending, and returns their ids.
fn await_pending(core: &Core, count: usize) -> Vec<String> {
    wait_for("the calls to be held", || {
        Some(listed(core, "status=pending&size=100")).filter(|ids| ids.len() == count)
    })
}

#[test]
fn of_many_requests_on_two_replicas_one_approval_releases_exactly_one() {
    let core = Core::start();
    let replica = core.replica();
    let call = Call::of_new_agent(&core);
    let calls = [call.clone(), call.through(&replica)];
    let ids = BTreeSet::from_iter(at_once(8, |n| calls[n % 2].hold()));
    assert_eq!(ids.len(), 1);
    for _ in 0..5 {
        approve(&core, &await_pending(&core, 1)[0]).expect(200);
        let outcomes = at_once(8, |n| calls[n % 2].outcome());
        assert_eq!(outcomes, [&["pending"; 7][..], &["released"]].concat());
    }
    assert_eq!(listed(&core, "status=used").len(), 5);
}

#[test]
fn of_thirty_new_calls_on_two_replicas_exactly_twenty_are_held() {
    let core = Core::start();
    let replica = core.replica();
    let call = Call::of_new_agent(&core);
    let calls = [call.clone(), call.through(&replica)];
    let statuses = at_once(30, |n| calls[n % 2].with_amount(n).send().status);
    assert_eq!(statuses, [&[200; 20][..], &[429; 10]].concat());
    assert_eq!(listed(&core, "size=100").len(), 20);
}

#[test]
fn of_two_deciders_at_once_one_wins_and_the_other_gets_409() {
    let core = Core::start();
    let replica = core.replica();
    let call = Call::of_new_agent(&core);
    for amount in 0..5 {
        let id = call.with_amount(amount).hold();
        let results = at_once(2, |n| match n {
            0 => (approve(&core, &id).status, "approved"),
            _ => (reject(&replica, &id).status, "rejected"),
        });
        assert_eq!((results[0].0, results[1].0), (200, 409));
        assert_eq!(show(&core, &id)["status"], results[0].1);
    }
}

#[test]
fn a_decision_on_one_replica_ends_the_wait_on_another_and_uses_nothing_up() {
    let core = Core::start();
    let replica = core.replica();
    let call = Call::of_new_agent(&core).through(&replica);
    let waiting = call.with("wait_ms", 20_000);
    thread::scope(|scope| {
        let waiter = scope.spawn(|| waiting.outcome());
        approve(&core, &await_pending(&core, 1)[0]).expect(200);
        assert_eq!(waiter.join().unwrap(), "approved");
        assert_eq!(waiting.outcome(), "released");

        let waiter = scope.spawn(|| waiting.send().data(200));
        reject(&core, &await_pending(&core, 1)[0]).expect(200);
        let result = waiter.join().unwrap();
        assert_eq!(result["outcome"], "rejected");
        assert_eq!(result["reason"], "Too much");
    });
    assert_eq!(call.with_amount(1).with("wait_ms", 50).outcome(), "pending");
}

#[test]
fn a_waiter_learns_of_a_decision_whose_notification_was_lost() {
    let core = Core::start();
    let waiting = Call::of_new_agent(&core).with("wait_ms", 20_000);
    thread::scope(|scope| {
        let waiter = scope.spawn(|| waiting.outcome());
        await_pending(&core, 1);
        (core.database()).execute("update held_calls set status = 'rejected'");
        assert_eq!(waiter.join().unwrap(), "rejected");
    });
}

#[test]
fn more_waiters_than_connections_block_no_poll_or_halt_and_a_shutdown_answers_them_all() {
    let mut core = Core::start();
    let call = Call::of_new_agent(&core).with("wait_ms", 20_000);
    let other = call.with("agent_id", core.create_agent("other"));
    let waiters = (0..20).flat_map(|amount| [call.with_amount(amount), other.with_amount(amount)]);
    let waiters = Vec::from_iter(waiters.map(|call| thread::spawn(move || call.outcome())));
    await_pending(&core, 40);

    call.edge.get("/snapshot").expect(200);
    core.put("/tenant/halt", json!({ "halted": true }))
        .expect(200);
    assert!(waiters.iter().all(|waiter| !waiter.is_finished()));
    assert!(core.stop(Signal::TERM).success());
    for waiter in waiters {
        assert_eq!(waiter.join().unwrap(), "pending");
    }
    assert!(!core.log().contains("gave up waiting"));
}

#[test]
fn calls_are_held_decided_and_released_while_an_import_has_the_writer_lock() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let _import = core.database().hold(
        "select pg_advisory_xact_lock(uuid_hash_extended(tenant_id, 0)) from agents
         for no key update",
    );
    reject(&core, &call.with_amount(1).hold()).expect(200);
    approve(&core, &call.hold()).expect(200);
    assert_eq!(call.outcome(), "released");
}

#[test]
fn an_agent_that_is_quarantined_while_a_request_waits_for_the_lock_is_not_released() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    approve(&core, &call.hold()).expect(200);
    let lock = core
        .database()
        .hold("select from tenants for no key update");
    thread::scope(|scope| {
        let request = scope.spawn(|| call.send());
        wait_until("the request to wait for the lock", || {
            let waiting = "select pid from pg_stat_activity
                where datname = current_database() and wait_event_type = 'Lock'";
            !core.database().rows(waiting).is_empty()
        });
        (core.database()).execute("update agents set status = 'QUARANTINED'");
        drop(lock);
        request.join().unwrap().error(409);
    });
}
