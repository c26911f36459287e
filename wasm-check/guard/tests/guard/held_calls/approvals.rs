//! What releases a held call, and what refuses it.

use grantry_engine::{Action, Agent, Signer};
use serde_json::json;
use uuid::Uuid;

use super::{HELD_ID, Host, ask, sign};
use crate::fixture::{bot, limit, rule, signer};

#[test]
fn an_approved_call_is_asked_about_again_and_forwarded_once_released() {
    let mut host = Host::new(&[ask()], 1);
    let step = host.send();
    let first = step.question();
    let expected = json!({
        "agent_id": bot().id.to_string(),
        "tool": "echo",
        "arguments": r#"{"amount":900}"#,
        "subject": null,
        "rule_id": ask().id.to_string(),
        "nonce": first["nonce"],
        "wait_ms": 500,
    });
    assert_eq!(first, expected);
    assert_eq!(first["nonce"].as_str().unwrap().len(), 32);

    let step = host.answer(step, "approved", Some(&sign(&signer(), &first)));
    assert!(step.asking().question.pause.is_zero());
    assert_eq!(step.question()["nonce"], first["nonce"]);
    assert_eq!(host.release(step).name(), "forwarded");
    assert_eq!(host.send().name(), "asks");
}

#[test]
fn a_signature_for_anything_else_or_by_anyone_else_releases_nothing() {
    let mut host = Host::new(&[ask()], 1);
    let other_agent = Uuid::from_u128(3).to_string();
    for (field, other) in [
        ("agent_id", &*other_agent),
        ("tool", "pay"),
        ("arguments", "{}"),
    ] {
        let step = host.send();
        let mut question = step.question();
        question[field] = other.into();
        let step = host.answer(step, "released", Some(&sign(&signer(), &question)));
        step.assert_refused("needs_approval", "not signed");
    }
    for (tenant, seed) in [(1, [8; 32]), (9, [7; 32])] {
        let step = host.send();
        let signature = sign(
            &Signer::new(Uuid::from_u128(tenant), &seed),
            &step.question(),
        );
        let step = host.answer(step, "released", Some(&signature));
        step.assert_refused("needs_approval", "not signed");
    }
    for signature in [None, Some(""), Some("zz"), Some(&*"00".repeat(64))] {
        let step = host.send();
        let step = host.answer(step, "released", signature);
        step.assert_refused("needs_approval", "not signed");
    }
}

#[test]
fn a_release_cannot_be_replayed_for_the_same_call_here_or_at_another_edge() {
    let [mut host, mut other] = [(); 2].map(|()| Host::new(&[ask()], 1));
    other.rig.guard.enable_held_calls(1 << 100, 1);
    let step = host.send();
    let signature = sign(&signer(), &step.question());
    assert_eq!(
        host.answer(step, "released", Some(&signature)).name(),
        "forwarded"
    );
    for mut host in [host, other] {
        let step = host.send();
        let step = host.answer(step, "released", Some(&signature));
        step.assert_refused("needs_approval", "not signed");
    }
}

#[test]
fn a_revoke_while_the_call_waits_beats_its_release() {
    let denial = rule("echo", Action::Deny, Some("args.amount > 800"));
    for (agent, rules, reason) in [
        (
            Agent {
                grants: Vec::new(),
                ..bot()
            },
            vec![ask()],
            "no_grant",
        ),
        (
            Agent {
                active: false,
                ..bot()
            },
            vec![ask()],
            "agent_not_active",
        ),
        (
            Agent {
                keys: Vec::new(),
                ..bot()
            },
            vec![ask()],
            "invalid_credential",
        ),
        (bot(), vec![ask(), denial], "denied_by_grant"),
    ] {
        let mut host = Host::new(&[ask()], 1);
        let step = host.send();
        host.rig.publish_rules(&[agent], &rules);
        assert_eq!(host.release(step).name(), reason);
    }
    let mut host = Host::new(&[ask()], 1);
    let step = host.send();
    host.rig.edge.drop_snapshot();
    assert_eq!(host.release(step).name(), "no_snapshot");
}

#[test]
fn a_rejection_gives_its_reason_and_stands_even_if_the_rule_has_gone() {
    for rules in [vec![ask()], vec![]] {
        let mut host = Host::new(&[ask()], 1);
        let step = host.send();
        host.rig.publish_rules(&[bot()], &rules);
        host.answer(step, "rejected", None)
            .assert_refused("call_rejected", "too much");
    }
}

#[test]
fn any_other_reply_from_the_core_is_a_denial() {
    let unknown = json!({ "data": { "id": HELD_ID, "outcome": "allowed" } }).to_string();
    for (reply, text) in [
        (None, "cannot be reached"),
        (Some((200, "")), "cannot be reached"),
        (Some((200, &*unknown)), "cannot be reached"),
        (Some((404, "")), "cannot be reached"),
        (Some((500, "")), "cannot be reached"),
        (Some((204, "")), "HTTP 204"),
        (Some((401, "")), "HTTP 401"),
        (Some((429, "")), "too many calls pending"),
    ] {
        let mut host = Host::new(&[ask()], 1);
        let step = host.send();
        host.reply(step, reply)
            .assert_refused("needs_approval", text);
    }
}

#[test]
fn a_host_that_cannot_hold_refuses_the_call() {
    let mut host = Host::new(&[ask()], 1);
    let pending = host.rig.check_head();
    host.run(pending)
        .assert_refused("needs_approval", "cannot hold");
}

#[test]
fn a_held_call_counts_once_against_a_limit_and_in_the_totals() {
    let mut host = Host::new(&[ask(), limit("echo", "2/day")], 1);
    for _ in 0..2 {
        let mut step = host.send();
        for outcome in ["pending", "pending", "approved"] {
            step = host.answer(step, outcome, None);
        }
        assert_eq!(host.release(step).name(), "forwarded");
    }
    assert_eq!(host.send().name(), "rate_limited");
    let counts = host
        .rig
        .guard
        .counts()
        .iter()
        .map(|c| (c.reason, c.requests));
    assert_eq!(
        Vec::from_iter(counts),
        [("allowed_by_grant", 2), ("rate_limited", 1)]
    );
}

#[test]
fn a_limit_that_is_added_while_the_call_waits_counts_it() {
    let mut host = Host::new(&[ask()], 1);
    let [first, second] = [host.send(), host.send()];
    host.rig
        .publish_rules(&[bot()], &[ask(), limit("echo", "1/day")]);
    assert_eq!(host.release(first).name(), "forwarded");
    assert_eq!(host.release(second).name(), "rate_limited");
}
