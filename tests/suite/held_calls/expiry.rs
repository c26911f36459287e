//! Time limits, restarts and restores.

use grantry_tests::{Core, each, wait_until};
use serde_json::Value;

use super::{Call, REFUND, age, approve, events, listed, reject, show};

fn await_event(core: &Core, id: &str, action: &str) {
    wait_until(action, || {
        each(&events(core, id), "action").last().unwrap() == action
    });
}

#[test]
fn an_approval_and_a_rejection_last_fifteen_minutes() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let id = call.hold();
    age(&core, &id, "1 hour");
    approve(&core, &id).expect(200);
    age(&core, &id, "14 minutes");
    assert_eq!(call.outcome(), "released");

    let id = call.hold();
    approve(&core, &id).expect(200);
    age(&core, &id, "15 minutes");
    let next = call.hold();
    assert_ne!(next, id);
    assert_eq!(show(&core, &id)["status"], "expired");
    await_event(&core, &id, "held_call_expired");

    reject(&core, &next).expect(200);
    age(&core, &next, "14 minutes");
    assert_eq!(call.outcome(), "rejected");
    age(&core, &next, "1 minute");
    assert_ne!(call.hold(), next);
}

#[test]
fn a_pending_call_expires_after_a_day_and_stops_counting_against_the_limit() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let ids = Vec::from_iter((0..20).map(|amount| call.with_amount(amount).hold()));
    age(&core, &ids[0], "23 hours 59 minutes");
    call.send().error(429);
    age(&core, &ids[0], "1 minute");
    assert!(approve(&core, &ids[0]).error(409).contains("expired"));
    call.hold();
    assert_eq!(listed(&core, "status=expired"), [ids[0].as_str()]);
    await_event(&core, &ids[0], "held_call_expired");
    assert_eq!(events(&core, &ids[0])[1]["actor"], "system");

    core.delete("/agents/finance").expect(200);
    approve(&core, &ids[1]).error(404);
    wait_until("the deleted agent's calls to expire", || {
        listed(&core, "status=pending").is_empty()
    });
}

#[test]
fn the_arguments_are_erased_after_seven_days() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let (kept, erased) = (call.hold(), call.with_amount(1).hold());
    age(&core, &kept, "6 days 23 hours 58 minutes");
    age(&core, &erased, "7 days");
    wait_until("the erasure", || {
        show(&core, &erased)["arguments_erased"] == true
    });
    assert_eq!(show(&core, &erased)["arguments"], Value::Null);
    assert_eq!(show(&core, &kept)["arguments"], REFUND);
    let stored = "select id from held_calls where sealed_arguments is not null";
    assert_eq!(core.database().rows(stored).len(), 1);
}

#[test]
fn a_restart_of_the_core_loses_no_pending_call_approval_or_use() {
    let mut core = Core::start();
    let call = Call::of_new_agent(&core);
    let ids = [0, 1, 2].map(|amount| call.with_amount(amount).hold());
    approve(&core, &ids[1]).expect(200);
    approve(&core, &ids[2]).expect(200);
    assert_eq!(call.with_amount(2).outcome(), "released");

    core.restart();
    let call = call.through(&core);
    assert_eq!(call.with_amount(0).hold(), ids[0]);
    assert_eq!(show(&core, &ids[0])["arguments"], r#"{"amount":0}"#);
    assert_eq!(call.with_amount(1).outcome(), "released");
    assert_ne!(call.with_amount(2).hold(), ids[2]);
}

#[test]
fn a_restore_does_not_revive_a_used_approval_and_the_call_can_be_approved_again() {
    let mut core = Core::start();
    let call = Call::of_new_agent(&core);
    let (id, unrepeated) = (call.hold(), call.with_amount(1).hold());
    approve(&core, &id).expect(200);
    approve(&core, &unrepeated).expect(200);
    core.database().back_up();
    assert_eq!(call.outcome(), "released");

    core.kill();
    core.database().restore();
    core.restart();
    let call = call.through(&core);
    assert_eq!(call.hold(), id);
    await_event(&core, &unrepeated, "held_call_reopened");
    assert_eq!(show(&core, &unrepeated)["status"], "pending");
    approve(&core, &id).expect(200);
    assert_eq!(call.outcome(), "released");
}

#[test]
fn a_running_database_that_loses_the_use_of_an_approval_does_not_release_it_again() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let id = call.hold();
    let revision = approve(&core, &id).expect(200).json["meta"]["revision"].take();
    assert_eq!(call.outcome(), "released");
    core.database().execute(&format!(
        "update held_calls set status = 'approved', nonce = null, used_at = null;
         update tenants set revision = {revision}"
    ));
    assert_eq!(call.hold(), id);
}
