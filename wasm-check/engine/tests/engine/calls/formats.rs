//! Snapshot format 2: its sections, and moving between it and format 1.

use ed25519_dalek::{Signer, SigningKey};
use grantry_engine::{
    Action, Call, CallReason, Edge, Follower, Format, Kind, LoadError, MessageError, PayloadError,
    Reason, Worker,
};

use crate::fixture::{NOW, after, at, config, payload_with_rules, rule, signer};

/// The length of a header with no handovers.
const HEADER: usize = 88;

fn asking(format: Format, revision: u64) -> Vec<u8> {
    let payload = payload_with_rules(format, &[rule("echo", Action::Ask, Some("args.a > 1"))]);
    signer().full(at(revision), NOW, &payload)
}

/// The message with an edited payload, correctly signed.
fn edited(message: &[u8], edit: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let (header, mut payload) = (&message[..HEADER], message[HEADER + 64..].to_vec());
    edit(&mut payload);
    let signed = [header, blake3::hash(&payload).as_bytes()].concat();
    let signature = SigningKey::from_bytes(&[7; 32]).sign(&signed);
    [header, &signature.to_bytes(), &payload].concat()
}

fn reason(edge: &Edge) -> CallReason {
    edge.decide_call("bot", &Call::new("echo"), NOW).reason
}

#[test]
fn an_unknown_section_is_skipped_if_optional_and_refused_if_required() {
    // Its kind, whether it is required, and its length and bytes.
    let section = |is_required: bool| [99, is_required.into(), 3, 1, 2, 3];
    let mut edge = Edge::new(config(&[]));
    let optional = edited(&asking(Format::V2, 1), |payload| {
        *payload = [&section(false), &payload[..], &section(false)].concat();
    });
    assert_eq!(edge.load(&optional, NOW), Ok(Kind::Full));
    assert_eq!(reason(&edge), CallReason::NeedsApproval);

    let required = edited(&asking(Format::V2, 2), |payload| {
        payload.extend(section(true))
    });
    let error = edge.load(&required, NOW).unwrap_err().to_string();
    assert!(
        error.contains("required section") && error.contains("upgrade"),
        "{error}"
    );
    assert_eq!(
        (edge.revision(), reason(&edge)),
        (1, CallReason::NeedsApproval)
    );
}

#[test]
fn a_repeated_missing_or_cut_section_is_refused() {
    let message = asking(Format::V2, 1);
    let edits: [fn(&mut Vec<u8>); 3] = [|p| *p = p.repeat(2), Vec::clear, |p| _ = p.pop()];
    for edit in edits {
        let loaded = Edge::new(config(&[])).load(&edited(&message, edit), NOW);
        assert_eq!(loaded, Err(LoadError::Payload(PayloadError::Malformed)));
    }
}

#[test]
fn the_signature_covers_the_format() {
    let mut message = asking(Format::V2, 1);
    message[4] = 1;
    let loaded = Edge::new(config(&[])).load(&message, NOW);
    assert_eq!(loaded, Err(MessageError::BadSignature.into()));
}

#[test]
fn an_edge_on_format_1_fetches_everything_again_once_the_core_offers_format_2() {
    let heartbeat = |format| signer().heartbeat_in(format, at(1), after(1));
    let delta = signer().delta(1, at(2), NOW, &payload_with_rules(Format::V2, &[]));
    for offer in [heartbeat(Format::V2), delta] {
        let mut follower = Follower::new(
            Worker {
                id: 1,
                host: "library",
                cores: 1,
            },
            1,
        );
        let mut edge = Edge::new(config(&[]));
        assert!(follower.fetch(&edge).path.contains("&formats=1,2&"));
        let mut wants_full_after = |edge: &mut Edge, message: &[u8]| {
            follower.receive(edge, 200, message, NOW).outcome.unwrap();
            !follower.fetch(edge).path.contains("since=")
        };
        assert!(!wants_full_after(&mut edge, &asking(Format::V1, 1)));
        assert!(!wants_full_after(&mut edge, &heartbeat(Format::V1)));
        assert_eq!(reason(&edge), Reason::DeniedByGrant.into());

        assert!(wants_full_after(&mut edge, &offer));
        let current = asking(Format::V2, edge.revision());
        assert!(!wants_full_after(&mut edge, &current));
        assert_eq!(reason(&edge), CallReason::NeedsApproval);
    }
}

#[test]
fn a_format_1_delta_replaces_an_agents_rules_with_narrowed_ones() {
    let mut edge = Edge::new(config(&[]));
    let allow = [rule("pay", Action::Allow, Some("true"))];
    let full = signer().full(at(1), NOW, &payload_with_rules(Format::V2, &allow));
    let delta = signer().delta(1, at(2), NOW, &payload_with_rules(Format::V1, &allow));
    let allows = [full, delta].map(|message| {
        edge.load(&message, NOW).unwrap();
        edge.decide_call("bot", &Call::new("pay"), NOW).allows()
    });
    assert_eq!(allows, [true, false]);
}

#[test]
fn memory_does_not_grow_while_rules_come_and_go() {
    let payload = |round: u64| {
        let when = format!("args.a > 1{round:04}");
        let patterns = [format!("tool-{round:04}"), format!("tool-{round:04}.*")];
        let rules = patterns.map(|pattern| rule(&pattern, Action::Ask, Some(&when)));
        payload_with_rules(Format::V2, &rules)
    };
    let held_after = |rounds: u64| {
        let mut edge = Edge::new(config(&[]));
        let used = allocation_counter::measure(|| {
            edge.load(&signer().full(at(0), NOW, &payload(0)), NOW)
                .unwrap();
            for round in 1..=rounds {
                let delta = signer().delta(round - 1, at(round), NOW, &payload(round));
                edge.load(&delta, NOW).unwrap();
            }
        });
        assert_eq!(edge.status(NOW).counts.patterns, 5);
        used.bytes_current
    };
    let (early, late) = (held_after(100), held_after(1_000));
    assert!(
        late <= early + early / 10,
        "{early} bytes, and later {late}"
    );
}
