//! What happens to a request while it waits for a person.

use std::{io::Write, net::TcpStream, thread};

use grantry_tests::{Edge, Upstream};
use rustix::process::Signal;
use tokio::net::TcpSocket;

use super::{LONGEST_WAIT, assert_refused};
use crate::corpus::{
    http1, http2,
    message::{Framing, Message, Outgoing},
    text::Piece,
};
use crate::edge::{
    deployment::{Deployment, on_each_deployment},
    refunds::{Refunds, amount, call},
};

on_each_deployment!(a_waiting_call_follows_the_decision);

fn a_waiting_call_follows_the_decision(deployment: Deployment) {
    let mut scene = Refunds::held_over_500();
    let edge = scene.edge(deployment, &LONGEST_WAIT);
    only_a_call_that_the_rule_applies_to_is_held(&scene, &edge);
    let mut framings = vec![Framing::Length, Framing::Continue, Framing::Trailers];
    if deployment.speaks_http2() {
        framings.extend([Framing::H2, Framing::H2EmptyData, Framing::H2Trailers]);
    }
    for framing in framings {
        an_approved_call_is_completed(&scene, &edge, framing);
    }
    a_rejected_call_is_refused_with_the_reason(&scene, &edge);
    a_client_that_has_hung_up_leaves_the_approval_unused(&scene, &edge, deployment);
    a_call_waits_through_a_restart_of_the_core(&mut scene, &edge);
    with_no_core_only_held_calls_are_denied_and_none_is_lost(&mut scene, &edge);
    a_revoke_during_the_wait_wins(&scene, &edge);
}

fn only_a_call_that_the_rule_applies_to_is_held(scene: &Refunds, edge: &Edge) {
    assert_eq!(scene.refund(edge, &amount(500)).outcome(), "forwarded");
    scene.assert_forwarded(&[&amount(500)]);
    assert_eq!(scene.core.get("/held-calls").data(200)["total"], 0);
}

fn an_approved_call_is_completed(scene: &Refunds, edge: &Edge, framing: Framing) {
    let body = call("refund", r#"{ "to": "\u0061da", "amount": 900.10 }"#);
    let request = outgoing(scene, &body, framing);
    let address = edge.url.trim_start_matches("http://").to_owned();
    let client = thread::spawn(move || match framing.is_http2() {
        true => http2::exchange(&address, &request, &|_| ()),
        false => http1::exchange(&address, &request, &|_| ()),
    });
    let id = scene.await_pending();
    let shown = r#"{"amount":900.10,"to":"ada"}"#;
    assert_eq!(scene.held_call(&id)["arguments"], shown);
    scene.assert_forwarded(&[]);

    scene.approve(&id);
    let reply = client.join().unwrap().unwrap();
    assert_eq!(String::from_utf8_lossy(&reply.body), Upstream::REPLY);
    let [seen] = &scene.upstream.take()[..] else {
        panic!("{framing:?}: not one request")
    };
    assert_eq!(String::from_utf8_lossy(&seen.body), body, "{framing:?}");
    assert!(!seen.headers.contains_key("x-agent-key"));
    let held = scene.held_call(&id);
    let agent = seen.headers["x-grantry-agent-id"].to_str().unwrap();
    assert_eq!(held["agent_id"], agent);
    assert_eq!(held["status"], "used");
}

fn outgoing(scene: &Refunds, body: &str, framing: Framing) -> Outgoing {
    let (first, second) = body.as_bytes().split_at(body.len() / 2);
    let pieces = [first, second].map(|bytes| Piece {
        bytes: bytes.into(),
        ..Piece::default()
    });
    Outgoing {
        head: Message {
            line: "POST /mcp".into(),
            headers: vec![("x-agent-key".into(), scene.key.clone().into())],
            ..Message::default()
        },
        pieces: pieces.into(),
        framing,
    }
}

fn a_rejected_call_is_refused_with_the_reason(scene: &Refunds, edge: &Edge) {
    let (id, client) = scene.hold(scene.request(edge, &amount(901)));
    scene.reject(&id);
    for reply in [client.join().unwrap(), scene.refund(edge, &amount(901))] {
        assert_refused(&reply, "call_rejected", "Too much");
        assert_eq!(reply.json["error"]["data"]["held_call"], id);
    }
    scene.assert_forwarded(&[]);
}

fn a_client_that_has_hung_up_leaves_the_approval_unused(
    scene: &Refunds,
    edge: &Edge,
    deployment: Deployment,
) {
    let mut client = TcpStream::connect(edge.url.trim_start_matches("http://")).unwrap();
    let (key, body) = (&scene.key, call("refund", &amount(902)));
    let length = body.len();
    let head = format!("host: edge\r\nx-agent-key: {key}\r\ncontent-length: {length}");
    write!(client, "POST /mcp HTTP/1.1\r\n{head}\r\n\r\n{body}").unwrap();
    let abandoned = scene.await_pending();
    let client = TcpSocket::from_std_stream(client);
    // workerd tells a worker of a reset, but notices a clean close only when it next writes.
    if deployment == Deployment::Workerd {
        client.set_zero_linger().unwrap();
    }
    drop(client);
    // Once every worker has answered a later request, it has seen the connection close.
    edge.wait_for_outcome(key, "probe", "no_grant");
    scene.approve(&abandoned);

    // By the time that a later call has been held and released, this one would have been too.
    let (later, client) = scene.hold(scene.request(edge, &amount(903)));
    scene.approve(&later);
    assert_eq!(client.join().unwrap().outcome(), "forwarded");
    assert_eq!(scene.held_call(&abandoned)["status"], "approved");
    assert_eq!(scene.refund(edge, &amount(902)).outcome(), "forwarded");
    scene.assert_forwarded(&[&amount(903), &amount(902)]);
}

fn a_call_waits_through_a_restart_of_the_core(scene: &mut Refunds, edge: &Edge) {
    let (id, client) = scene.hold(scene.request(edge, &amount(904)));
    scene.core.stop(Signal::TERM);
    scene.core.restart();
    scene.approve(&id);
    assert_eq!(client.join().unwrap().outcome(), "forwarded");
    scene.assert_forwarded(&[&amount(904)]);
}

fn with_no_core_only_held_calls_are_denied_and_none_is_lost(scene: &mut Refunds, edge: &Edge) {
    let (id, client) = scene.hold(scene.request(edge, &amount(905)));
    scene.core.kill();
    for reply in [client.join().unwrap(), scene.refund(edge, &amount(906))] {
        assert_refused(&reply, "needs_approval", "the core cannot be reached");
    }
    assert_eq!(scene.refund(edge, &amount(1)).outcome(), "forwarded");

    scene.core.restart();
    scene.approve(&id);
    assert_eq!(scene.refund(edge, &amount(905)).outcome(), "forwarded");
    scene.assert_forwarded(&[&amount(1), &amount(905)]);
}

fn a_revoke_during_the_wait_wins(scene: &Refunds, edge: &Edge) {
    let (id, client) = scene.hold(scene.request(edge, &amount(907)));
    scene.revoke_at(edge);
    scene.approve(&id);
    assert_eq!(client.join().unwrap().outcome(), "no_grant");
    assert_eq!(scene.held_call(&id)["status"], "approved");
    scene.assert_forwarded(&[]);
}
