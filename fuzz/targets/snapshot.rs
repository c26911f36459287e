//! Fuzzes snapshot loading. The input is tried as a message, and then as correctly signed payloads:
//! a full one, and a delta that starts at the next `GRNT`. Each is signed in the format that it names.
#![no_main]

use std::sync::LazyLock;

use ed25519_dalek::{Signer, SigningKey};
use grantry_engine::{Arguments, Call, CallReason, Edge, Format, Kind, LoadError, Reason};
use grantry_fuzz::{NOW, SEED, SIGNER, at, empty_edge};

/// Where the signature, the format and the kind stand in a message with no handovers.
const SIGNATURE: usize = 88;
const FORMAT: usize = 4;
const KIND: usize = 6;

static KEY: LazyLock<SigningKey> = LazyLock::new(|| SigningKey::from_bytes(&SEED));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut edge = empty_edge();
    assert!(
        edge.load(input, NOW).is_err(),
        "a forged message was loaded"
    );
    let next = input.windows(4).skip(1).position(|bytes| bytes == b"GRNT");
    let (full, delta) = input.split_at(next.map_or(0, |at| at + 1));
    let full = if full.is_empty() { delta } else { full };
    load(&mut edge, 1, Kind::Full, full);
    load(&mut edge, 2, Kind::Delta, delta);
});

/// What follows the envelope, so that a real message is a useful seed.
fn payload_of(message: &[u8]) -> &[u8] {
    let handovers = message.get(SIGNATURE - 1).copied().unwrap_or(0);
    (message.get(SIGNATURE + usize::from(handovers) * 96 + 64..)).unwrap_or_default()
}

fn load(edge: &mut Edge, revision: u64, kind: Kind, message: &[u8]) {
    static HEADERS: LazyLock<[Vec<u8>; 2]> =
        LazyLock::new(|| [1, 2].map(|n| SIGNER.heartbeat(at(n), NOW)));
    let mut header = HEADERS[revision as usize - 1][..SIGNATURE].to_vec();
    let (format, payload) = (Format::of_message(message), payload_of(message));
    header[FORMAT] = format.unwrap_or(Format::LATEST).number() as u8;
    header[KIND] = kind as u8;
    let signature = KEY.sign(&[&header[..], blake3::hash(payload).as_bytes()].concat());
    let before = answers(edge);
    match edge.load(&[&header[..], &signature.to_bytes(), payload].concat(), NOW) {
        Ok(_) => assert_eq!(answers(edge).0, revision),
        Err(LoadError::Diverged(_)) => assert_eq!(answers(edge).1, [Reason::NoSnapshot.into(); 4]),
        Err(LoadError::Payload(_) | LoadError::Gap(_)) => assert_eq!(answers(edge), before),
        Err(other) => panic!("the signature was not accepted: {other}"),
    }
}

fn answers(edge: &Edge) -> (u64, [CallReason; 4]) {
    let tools = ["echo", "crm.delete", "billing.read", "mail.send"];
    let arguments = Arguments::parse(r#"{"a":600,"s":"/srv/a","l":[{"l":[1]},2]}"#).unwrap();
    let reason = |tool| {
        let call = Call::new(tool).with_arguments(Some(&arguments));
        let decision = edge.decide_call("bot", &call, NOW);
        assert!(!decision.explanation().is_empty());
        if edge.decide("bot", tool, NOW).allows() {
            let is_free = decision.allows() && decision.limits.is_empty();
            assert!(is_free || decision.reason == CallReason::AmbiguousKey);
        }
        decision.reason
    };
    (edge.revision(), tools.map(reason))
}
