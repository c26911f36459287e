//! Trust follows handovers forwards, and in no other way.

use grantry_engine::{Edge, Handover, LoadError, MessageError, Signer};
use uuid::Uuid;

use crate::fixture::{NOW, at, config, small_tenant};

/// Key 0 is the one in the edge's token.
fn key(number: u8) -> Signer {
    Signer::new(Uuid::from_u128(1), &[7 + number; 32])
}

fn link(from: u8, to: u8) -> Handover {
    key(from).hand_over(key(to).public_key())
}

fn full(signer: u8, handovers: &[Handover], revision: u64) -> Vec<u8> {
    let signer = key(signer).with_handovers(handovers.to_vec());
    signer.full(at(revision), NOW, &small_tenant().payload())
}

fn other_key(number: u8) -> LoadError {
    MessageError::OtherKey(key(number).public_key()).into()
}

#[test]
fn an_edge_follows_any_number_of_handovers_and_never_goes_back_to_a_retired_key() {
    let chain = [link(0, 1), link(1, 2), link(2, 3)];
    let mut edge = Edge::new(config(&[]));
    edge.load(&full(2, &chain[..2], 1), NOW).unwrap();
    edge.load(&full(3, &chain, 2), NOW).unwrap();
    assert!(edge.decide("bot", "echo", NOW).allows());

    assert_eq!(edge.load(&full(0, &[], 9), NOW), Err(other_key(0)));
    assert_eq!(edge.load(&full(2, &chain[..2], 9), NOW), Err(other_key(2)));
    assert_eq!(
        edge.load(&full(9, &[link(0, 9)], 9), NOW),
        Err(other_key(9))
    );
}

#[test]
fn a_chain_with_a_missing_forged_or_foreign_link_is_refused() {
    let mut forged = link(9, 9);
    forged.0[..32].copy_from_slice(&key(0).public_key().0);
    let elsewhere = Signer::new(Uuid::from_u128(2), &[7; 32]).hand_over(key(9).public_key());
    for chain in [
        &[link(1, 9)][..],
        &[link(0, 1)],
        &[link(0, 1), link(2, 9)],
        &[forged],
        &[elsewhere],
    ] {
        let loaded = Edge::new(config(&[])).load(&full(9, chain, 1), NOW);
        assert_eq!(loaded, Err(other_key(9)));
    }
}

#[test]
fn no_changed_byte_or_truncation_of_a_message_with_handovers_is_accepted() {
    let message = full(2, &[link(0, 1), link(1, 2)], 1);
    let mut edge = Edge::new(config(&[]));
    for index in 0..message.len() {
        let mut changed = message.clone();
        changed[index] ^= 1;
        assert!(edge.load(&changed, NOW).is_err() && edge.load(&message[..index], NOW).is_err());
    }
    edge.load(&full(0, &[], 1), NOW).unwrap();
}
