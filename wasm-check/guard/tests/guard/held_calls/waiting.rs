//! How long a call is held, at which of the core's addresses, and how many are held at once.

use std::time::Duration;

use grantry_engine::{Agent, Key, KeyHash};
use uuid::Uuid;

use super::{HELD_ID, Host, Step, ask};
use crate::fixture::{NOW, bot};

fn wait_of(step: &Step) -> Duration {
    Duration::from_millis(step.question()["wait_ms"].as_u64().unwrap())
}

#[test]
fn a_call_waits_45_seconds_and_is_then_told_its_id_and_to_repeat() {
    let mut host = Host::new(&[ask()], 1);
    let (mut step, mut waits) = (host.send(), Vec::new());
    while step.name() == "asks" {
        let wait = wait_of(&step);
        assert!(step.asking().question.timeout > wait && waits.len() < 4);
        waits.push(wait.as_millis());
        host.pass(wait);
        step = host.answer(step, "pending", None);
    }
    assert_eq!(waits, [500, 20_000, 20_000, 4_500]);
    step.assert_refused(
        "needs_approval",
        &format!("{HELD_ID}. Repeat the same call"),
    );
}

#[test]
fn a_core_that_answers_or_fails_at_once_is_asked_twice_a_second_until_the_wait_ends() {
    for is_up in [true, false] {
        let mut host = Host::new(&[ask()], 1);
        let first = host.send();
        let (mut step, mut questions) = (host.answer(first, "pending", None), 1);
        while step.name() == "asks" && questions < 1_000 {
            host.pass(step.asking().question.pause);
            questions += 1;
            step = match is_up {
                true => host.answer(step, "pending", None),
                false => host.reply(step, None),
            };
        }
        step.assert_refused("needs_approval", HELD_ID);
        assert_eq!((questions, host.now.0 - NOW.0), (90, 44_500));
    }
}

#[test]
fn an_approval_at_the_deadline_gets_one_more_question_and_no_more() {
    for (last, expected) in [("released", "forwarded"), ("approved", "needs_approval")] {
        let mut host = Host::new(&[ask()], 1);
        let step = host.send();
        host.pass(Duration::from_secs(45));
        let step = host.answer(step, "approved", None);
        assert!(wait_of(&step).is_zero());
        let step = match last {
            "released" => host.release(step),
            other => host.answer(step, other, None),
        };
        assert_eq!(step.name(), expected);
    }
}

#[test]
fn a_clock_that_is_set_back_does_not_lengthen_the_wait() {
    let mut host = Host::new(&[ask()], 1);
    let step = host.send();
    host.now.0 -= 3_600_000;
    assert_eq!(host.answer(step, "pending", None).name(), "needs_approval");
}

#[test]
fn each_address_of_the_core_is_tried_once_with_the_same_nonce() {
    for (last_is_up, expected) in [(true, "forwarded"), (false, "needs_approval")] {
        let mut host = Host::new(&[ask()], 3);
        let mut step = host.send();
        let nonce = step.question()["nonce"].clone();
        for (failovers, reply) in [(1, None), (2, Some((503, "")))] {
            step = host.reply(step, reply);
            let question = &step.asking().question;
            assert_eq!(
                (question.failovers, question.pause),
                (failovers, Duration::ZERO)
            );
            assert_eq!(step.question()["nonce"], nonce);
        }
        let step = if last_is_up {
            host.release(step)
        } else {
            host.reply(step, None)
        };
        assert_eq!(step.name(), expected);
    }
}

#[test]
fn an_edge_holds_at_most_32_calls_of_one_agent_and_256_in_all() {
    let agent = |n: u8| Agent {
        id: Uuid::from_u128(n.into()),
        name: format!("bot-{n}").parse().unwrap(),
        keys: vec![Key {
            hash: KeyHash::of(&[b'a' + n]),
            expires_at: None,
        }],
        ..bot()
    };
    let mut host = Host::new(&[], 1);
    host.rig
        .publish_rules(&Vec::from_iter((0..9).map(agent)), &[ask()]);
    let send = |host: &mut Host, n: u8| host.send_with(&[("x-agent-key", &[b'a' + n])]);
    let mut held = Vec::new();
    for n in 0..8 {
        held.extend((0..32).map(|_| send(&mut host, n)));
        send(&mut host, n).assert_refused("needs_approval", "too many calls are waiting");
    }
    assert!(held.iter().all(|step| step.name() == "asks"));
    send(&mut host, 8).assert_refused("needs_approval", "too many calls are waiting");

    // A call keeps its place between questions, and gives it up when it is decided.
    let step = host.answer(held.remove(0), "pending", None);
    assert_eq!(host.release(step).name(), "forwarded");
    assert_eq!(
        [8, 8].map(|n| send(&mut host, n).name()),
        ["asks", "needs_approval"]
    );

    // The places of clients that have gone are free once their questions have timed out.
    assert_eq!(send(&mut host, 1).name(), "needs_approval");
    host.pass(held[0].asking().question.timeout);
    assert_eq!(send(&mut host, 1).name(), "asks");
}
