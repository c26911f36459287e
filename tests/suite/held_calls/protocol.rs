//! `POST /held-calls`.

use grantry_engine::{EdgeToken, Release};
use grantry_tests::{Core, each};
use serde_json::json;

use super::{Call, REFUND, approve, events, listed, new_nonce, reject, show};

#[test]
fn an_approval_releases_one_request_and_only_its_nonce_is_released_again() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let id = call.hold();
    assert_eq!(call.hold(), id);
    assert_eq!(approve(&core, &id).data(200)["status"], "approved");

    let first = call.with("nonce", new_nonce());
    let released = first.send().data(200);
    assert_eq!(released["outcome"], "released");
    assert_eq!(released["id"], id);
    assert_eq!(show(&core, &id)["status"], "used");

    let next = call.hold();
    assert_ne!(next, id);
    approve(&core, &next).expect(200);
    assert_eq!(first.send().data(200), released);
    assert_eq!(show(&core, &next)["status"], "approved");
    first.with_amount(901).hold();
}

#[test]
fn a_release_is_signed_for_its_nonce_and_its_call_with_the_tenants_current_key() {
    let core = Core::start();
    let call = Call::of_new_agent(&core).with("nonce", format!("{:032X}", 0xab_u8));
    approve(&core, &call.hold()).expect(200);
    core.post("/tenant/signing-key/rotate", json!({}))
        .expect(200);
    let signature = call.send().data(200)["signature"].take();

    let trust = core.edge_token().parse::<EdgeToken>().unwrap().trust();
    let release = Release {
        nonce: 0xab,
        agent: call.body["agent_id"].as_str().unwrap().parse().unwrap(),
        tool: "pay.refund",
        arguments: REFUND,
    };
    let verifies = |release| trust.has_released(&release, signature.as_str().unwrap());
    assert!(verifies(release));
    assert!(!verifies(Release {
        nonce: 0xac,
        ..release
    }));
}

#[test]
fn an_approval_is_for_exactly_one_agent_subject_tool_and_arguments() {
    let core = Core::start();
    let call = Call::of_new_agent(&core).with("subject", "carol");
    let id = call.hold();
    approve(&core, &id).expect(200);
    for other in [
        call.with("agent_id", core.create_agent("other")),
        call.with("subject", "Carol"),
        call.with("subject", ""),
        call.with("subject", ()),
        call.with("tool", "pay.Refund"),
        call.with("arguments", r#"{"amount":900.0}"#),
        call.with("arguments", r#"{"amount":900,"to":"me"}"#),
    ] {
        assert_ne!(other.hold(), id);
    }
    assert_eq!(listed(&core, "status=pending").len(), 7);
    assert_eq!(call.outcome(), "released");
}

#[test]
fn a_repeat_of_a_rejected_call_gets_the_reason_and_is_not_held_again() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let id = call.hold();
    reject(&core, &id).expect(200);
    let expected =
        json!({ "id": id, "outcome": "rejected", "reason": "Too much", "signature": null });
    assert_eq!(call.send().data(200), expected);
    assert_eq!(listed(&core, ""), [id.as_str()]);
    assert!(approve(&core, &id).error(409).contains("already rejected"));
}

#[test]
fn nothing_is_released_while_the_tenant_is_halted_or_the_agent_is_inactive_or_deleted() {
    let core = Core::start();
    let call = Call::of_new_agent(&core).with("nonce", new_nonce());
    approve(&core, &call.hold()).expect(200);
    let halt = |halted: bool| core.put("/tenant/halt", json!({ "halted": halted }));
    let set_status = |status: &str| core.patch("/agents/finance", json!({ "status": status }));

    halt(true).expect(200);
    assert!(call.send().error(409).contains("halted"));
    halt(false).expect(200);
    set_status("QUARANTINED").expect(200);
    assert!(call.send().error(409).contains("not active"));
    set_status("ACTIVE").expect(200);
    assert_eq!(call.outcome(), "released");

    core.delete("/agents/finance").expect(200);
    call.send().error(404);
}

#[test]
fn only_an_edge_token_of_the_agents_tenant_can_hold_or_see_a_call() {
    let core = Core::start();
    let (call, stranger) = (Call::of_new_agent(&core), core.other_tenant());
    let id = call.hold();
    let refusal = core.post("/held-calls", call.body.clone()).error(403);
    assert!(refusal.contains("needs an edge token"), "{refusal}");
    approve(&call.edge, &id).error(403);

    let agent = call.body["agent_id"].as_str().unwrap();
    Call::of(&stranger, agent).send().error(404);
    stranger.get(&format!("/held-calls/{id}")).error(404);
    approve(&stranger, &id).error(404);
    assert_eq!(listed(&stranger, ""), [""; 0]);
    assert!(!core.log().contains("no rule for these routes"));
}

#[test]
fn each_field_is_accepted_up_to_its_limit_and_refused_past_it() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    // Each of these characters takes two bytes.
    let of_size = |extra: &str| format!(r#"{{"a":"{}{extra}"}}"#, "é".repeat(32_764));
    assert_eq!(of_size("").len(), 65_536);
    let id = call.with("arguments", of_size("")).hold();
    assert_eq!(show(&core, &id)["arguments"], of_size(""));
    reject(&core, &call.hold()).expect(200);
    assert_eq!(call.with("wait_ms", 20_000).outcome(), "rejected");

    for (field, value) in [
        ("arguments", json!(of_size("x"))),
        ("arguments", json!(r#"{"secret":"#)),
        ("arguments", json!({ "secret": 1 })),
        ("wait_ms", json!(20_001)),
        ("nonce", json!("a".repeat(31))),
        ("nonce", json!("a".repeat(33))),
        ("nonce", json!(format!("+{}", "a".repeat(31)))),
        ("tool", json!("pay.*")),
    ] {
        let reply = call.with(field, value).send();
        assert!(!reply.json.to_string().contains("secret"));
        assert_eq!(reply.bad_fields(), [field]);
    }
    assert_eq!(listed(&core, "").len(), 2);
}

#[test]
fn the_twenty_first_pending_call_of_an_agent_is_refused_until_one_is_decided() {
    let core = Core::start();
    let call = Call::of_new_agent(&core);
    let ids = Vec::from_iter((1..=20).map(|amount| call.with_amount(amount).hold()));
    assert!(call.send().error(429).contains("20 pending calls"));
    assert_eq!(call.with_amount(20).hold(), ids[19]);
    let other = call.with("agent_id", core.create_agent("other")).hold();

    approve(&core, &ids[0]).expect(200);
    let newest = call.hold();
    assert_eq!(listed(&core, "agent=other"), [other]);
    assert_eq!(listed(&core, "status=approved"), [ids[0].as_str()]);
    let page = |number: u8| listed(&core, &format!("agent=finance&size=1&page={number}"));
    assert_eq!([page(1), page(2)].concat(), [newest, ids[19].clone()]);
}

#[test]
fn the_arguments_are_returned_digit_for_digit_and_are_in_no_table_audit_event_or_log() {
    let core = Core::start_with(&[("GRANTRY_LOG", "debug")]);
    let exact =
        r#"{"big":9007199254740993,"huge":1e400,"note":"swordfish","small":500.00000000000001}"#;
    let call = Call::of_new_agent(&core).with("arguments", exact);
    let id = call.hold();
    assert_eq!(approve(&core, &id).data(200)["arguments"], exact);
    assert_eq!(call.outcome(), "released");

    let (events, hash) = (
        events(&core, &id),
        show(&core, &id)["arguments_hash"].take(),
    );
    let steps = ["held_call_created", "held_call_approved", "held_call_used"];
    assert_eq!(each(&events, "action"), steps);
    let actors = ["edge:test-edge", "token:admin", "edge:test-edge"];
    assert_eq!(each(&events, "actor"), actors);
    assert!((0..3).all(|step| events[step]["after"]["arguments_hash"] == hash));
    assert_eq!(core.get("/audit/verify").data(200)["valid"], true);

    let rows = json!(core.database().rows("select * from held_calls"));
    for text in [events.to_string(), rows.to_string(), core.log()] {
        assert!(!text.contains("swordfish") && !text.contains(&hex::encode("swordfish")));
    }
    // The same arguments and the same tenant id, under another secret key.
    let elsewhere = Core::start();
    let id = Call::of_new_agent(&elsewhere)
        .with("arguments", exact)
        .hold();
    assert_ne!(show(&elsewhere, &id)["arguments_hash"], hash);
}
