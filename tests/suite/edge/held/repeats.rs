//! A call whose wait ends before anyone decides, and its repeats.

use std::thread;

use grantry_tests::{Edge, PausedReply, Reply};

use super::{assert_refused, held_id};
use crate::edge::{
    deployment::{Deployment, on_each_deployment},
    refunds::{Refunds, amount},
};

const MAX_ARGUMENTS: usize = 64 << 10;

on_each_deployment!(an_approval_is_for_one_repeat_of_the_same_call);

fn an_approval_is_for_one_repeat_of_the_same_call(deployment: Deployment) {
    let scene = Refunds::held_over_500();
    let edge = scene.edge(deployment, &["--ask-wait", "0s"]);
    only_the_same_arguments_go_through_and_only_once(&scene, &edge);
    arguments_of_64_kib_are_held_and_larger_ones_are_denied(&scene, &edge);

    let release = PausedReply::containing(&scene.core.url, r#""released""#);
    let edge = scene.edge_of(&release.url, deployment, &["--ask-wait", "1s"]);
    a_revoke_after_the_core_has_released_the_call_wins(&scene, &edge, &release);
}

fn only_the_same_arguments_go_through_and_only_once(scene: &Refunds, edge: &Edge) {
    let arguments = r#"{"amount":900,"to":"ada"}"#;
    let refusal = scene.refund(edge, arguments);
    let id = held_id(&refusal);
    assert_refused(&refusal, "needs_approval", &format!("held as {id}. Repeat"));
    assert_eq!(held_id(&scene.refund(edge, arguments)), id);
    scene.approve(&id);

    for other in [
        r#"{"amount":901,"to":"ada"}"#,
        r#"{"amount":900.00000000000001,"to":"ada"}"#,
        r#"{"amount":900,"to":"eve"}"#,
        r#"{"amount":900,"to":"ada","urgent":true}"#,
        r#"{"amount":900}"#,
    ] {
        assert_ne!(held_id(&scene.refund(edge, other)), id, "{other}");
    }
    let respelt = r#"{ "to": "\u0061da", "amount": 900 }"#;
    assert_eq!(scene.refund(edge, respelt).outcome(), "forwarded");
    assert_ne!(held_id(&scene.refund(edge, arguments)), id);
    scene.assert_forwarded(&[respelt]);
}

fn arguments_of_64_kib_are_held_and_larger_ones_are_denied(scene: &Refunds, edge: &Edge) {
    let of_size = |size: usize| {
        let with_note = |note: &str| format!(r#"{{"amount":900,"note":"{note}"}}"#);
        // The edge escapes these quotes again for the core, which doubles their size.
        let quotes = r#"\""#.repeat(32_000);
        with_note(&(quotes.clone() + &"a".repeat(size - with_note(&quotes).len())))
    };
    let refusal = scene.refund(edge, &of_size(MAX_ARGUMENTS + 1));
    assert_refused(&refusal, "needs_approval", "over 64 KiB");
    assert!(refusal.json["error"]["data"]["held_call"].is_null());

    let largest = of_size(MAX_ARGUMENTS);
    let id = held_id(&scene.refund(edge, &largest));
    assert!(scene.held_call(&id)["arguments"] == largest);
    scene.approve(&id);
    assert_eq!(scene.refund(edge, &largest).outcome(), "forwarded");
    scene.assert_forwarded(&[&largest]);
}

fn a_revoke_after_the_core_has_released_the_call_wins(
    scene: &Refunds,
    edge: &Edge,
    release: &PausedReply,
) {
    let id = held_id(&scene.refund(edge, &amount(902)));
    scene.approve(&id);
    let repeat = scene.request(edge, &amount(902));
    let client = thread::spawn(|| Reply::to(repeat));
    release.meanwhile(|| scene.revoke_at(edge));
    assert_eq!(client.join().unwrap().outcome(), "no_grant");
    scene.assert_forwarded(&[]);
}
