//! Identical calls at once, at two edges that follow two replicas.

use std::{sync::mpsc, thread};

use grantry_tests::{Reply, at_once};

use super::{LONGEST_WAIT, held_id};
use crate::edge::{
    deployment::Deployment,
    refunds::{Refunds, amount},
};

const CALLS: usize = 16;

#[test]
fn of_many_repeats_after_one_approval_exactly_one_is_forwarded() {
    let scene = Refunds::held_over_500();
    let (replica, flags) = (scene.core.replica(), ["--ask-wait", "0s"]);
    let edges = [
        scene.edge(Deployment::Envoy, &flags),
        scene.edge_of(&replica.url, Deployment::NativeGateway, &flags),
    ];
    for round in 0..5 {
        let arguments = amount(900 + round);
        let ids = at_once(CALLS, |n| held_id(&scene.refund(&edges[n % 2], &arguments)));
        assert_eq!(ids.first(), ids.last());
        scene.approve(&ids[0]);

        let mut outcomes = at_once(CALLS, |n| scene.refund(&edges[n % 2], &arguments).outcome());
        assert_eq!(outcomes.remove(0), "forwarded");
        assert_eq!(outcomes, ["needs_approval"; CALLS - 1]);
        scene.assert_forwarded(&[&arguments]);
    }
}

#[test]
fn of_many_waiting_calls_each_approval_forwards_exactly_one() {
    let scene = Refunds::held_over_500();
    let replica = scene.core.replica();
    let edges = [
        scene.edge(Deployment::Envoy, &LONGEST_WAIT),
        scene.edge_of(&replica.url, Deployment::Node, &LONGEST_WAIT),
    ];
    let (arguments, rounds) = (amount(900), 5);
    let (sender, outcomes) = mpsc::channel();
    for edge in edges.iter().cycle().take(CALLS) {
        let (request, sender) = (scene.request(edge, &arguments), sender.clone());
        thread::spawn(move || sender.send(Reply::to(request).outcome()));
    }
    drop(sender);
    // The calls that lose the race for an approval are held anew.
    for _ in 0..rounds {
        scene.approve(&scene.await_pending());
        assert_eq!(outcomes.recv().unwrap(), "forwarded");
        scene.assert_forwarded(&[&arguments]);
    }
    scene.reject(&scene.await_pending());
    assert_eq!(
        Vec::from_iter(outcomes),
        vec!["call_rejected"; CALLS - rounds]
    );
    scene.assert_forwarded(&[]);
}
