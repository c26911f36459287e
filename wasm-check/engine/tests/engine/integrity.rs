//! An edge loads only intact, newer messages that its tenant signed.

use ed25519_dalek::{Signer as _, SigningKey};
use grantry_engine::{
    Edge, LoadError, MessageError, PayloadError, Position, Reason, Signer, Switches,
};
use uuid::Uuid;

use crate::{
    fixture::{NOW, after, agent, at, config, role, signer, small_tenant},
    model::Tenant,
};

const HEADER: usize = 88;
const SIGNATURE: usize = 64;

/// The next revision, in which `bot` may call anything.
fn widened() -> Tenant {
    let mut tenant = small_tenant();
    tenant.agents[0] = agent("bot", &["*"], &["sales"]);
    tenant.agents[0].grants[0].expires_at = Some(after(1_000_000));
    tenant
}

#[track_caller]
fn refusal(edge: &mut Edge, message: &[u8]) -> LoadError {
    let refused = edge.status(NOW).refused;
    let error = edge.load(message, NOW).unwrap_err();
    assert_eq!(edge.position(), Some(at(5)));
    assert_eq!(edge.status(NOW).refused, refused + 1);
    assert!(edge.decide("bot", "echo", NOW).allows());
    assert_eq!(edge.decide("bot", "other", NOW).reason, Reason::NoGrant);
    error
}

/// Signs any bytes as docs/reference/snapshot-format.md says, without the engine's signer.
fn sign_raw(payload: &[u8]) -> Vec<u8> {
    let key = SigningKey::from_bytes(&[7; 32]);
    let numbers = [1, 6, 0, NOW.0].map(u64::to_le_bytes).concat();
    let header = [
        &b"GRNT\x01\x00\x01"[..],
        Uuid::from_u128(1).as_bytes(),
        key.verifying_key().as_bytes(),
        &numbers,
        &[0],
    ]
    .concat();
    let signature = key.sign(&[&header[..], blake3::hash(payload).as_bytes()].concat());
    [&header, &signature.to_bytes()[..], payload].concat()
}

#[test]
fn no_changed_byte_and_no_truncation_is_accepted() {
    let mut edge = small_tenant().edge(&[]);
    let message = widened().full(6);
    for index in 0..message.len() {
        refusal(&mut edge, &message[..index]);
        for change in 1..=u8::MAX {
            let mut changed = message.clone();
            changed[index] ^= change;
            refusal(&mut edge, &changed);
        }
    }
    refusal(&mut edge, &[&message[..], &[0]].concat());

    edge.load(&message, NOW).unwrap();
    assert!(edge.decide("bot", "other", NOW).allows());
}

#[test]
fn a_foreign_older_or_unknown_message_is_refused_with_its_own_error() {
    let mut edge = small_tenant().edge(&[]);
    let by = |signer: Signer| signer.full(at(6), NOW, &widened().payload());

    let other_key = Signer::new(Uuid::from_u128(1), &[8; 32]);
    let expected = MessageError::OtherKey(other_key.public_key());
    assert_eq!(refusal(&mut edge, &by(other_key)), expected.into());

    let tenant = Uuid::from_u128(2);
    let error = refusal(&mut edge, &by(Signer::new(tenant, &[7; 32])));
    assert_eq!(error, MessageError::OtherTenant(tenant).into());

    let (offered, held) = (at(4), at(5));
    let error = refusal(&mut edge, &widened().full(4));
    assert_eq!(error, LoadError::Older { offered, held });

    let mut next_format = widened().full(6);
    next_format[4] = 3;
    let error = refusal(&mut edge, &next_format);
    assert_eq!(error, MessageError::UnknownFormat(3).into());
}

#[test]
fn a_newer_epoch_wins_at_a_lower_revision_and_the_old_one_cannot_return() {
    let mut edge = widened().edge(&[]);
    let restored = Position {
        epoch: 2,
        revision: 1,
    };
    let message = signer().full(restored, NOW, &small_tenant().payload());
    edge.load(&message, NOW).unwrap();
    assert!(edge.load(&widened().full(99), NOW).is_err());
    assert_eq!(edge.decide("bot", "other", NOW).reason, Reason::NoGrant);
}

#[test]
fn the_documented_layout_is_the_real_one() {
    let message = widened().full(6);
    assert_eq!(sign_raw(&message[HEADER + SIGNATURE..]), message);

    let tenant = Tenant::of(vec![], vec![agent("bot", &["a", "!b*"], &[])]);
    let (id, key) = (tenant.agents[0].id, tenant.agents[0].keys[0].hash.0);
    let expected = [
        &b"\0\0\x02\x01a\x02b*\0\0\0\0\x01"[..],
        id.as_bytes(),
        b"\x03bot\x01\x32\0\x01\0\x01\x01\0\x01",
        &key,
        b"\0",
    ];
    assert_eq!(tenant.payload().as_bytes(), expected.concat());
}

#[test]
fn a_signed_but_damaged_payload_never_panics_or_allocates_past_its_size() {
    let payload = widened().payload().as_bytes().to_vec();
    let mut refused = 0;
    for index in 0..payload.len() {
        // 251 to 253 announce a length of 2, 4 or 8 bytes.
        for byte in [0, 1, 2, 127, 250, 251, 252, 253, 255] {
            let mut damaged = payload.clone();
            damaged[index] = byte;
            let (message, mut edge) = (sign_raw(&damaged), Edge::new(config(&[])));
            let used = allocation_counter::measure(|| {
                refused += usize::from(edge.load(&message, NOW).is_err());
                let _ = edge.decide("bot", "crm.read", NOW);
            });
            assert!(used.bytes_max < 64 * payload.len() as u64, "{used:?}");
        }
        let cut = Edge::new(config(&[])).load(&sign_raw(&payload[..index]), NOW);
        assert_eq!(cut, Err(PayloadError::Malformed.into()));
    }
    assert!(refused > payload.len());
}

#[test]
fn a_payload_that_contradicts_itself_is_refused() {
    let bot = || agent("bot", &["*"], &[]);
    let (mut same_name, mut same_key) = (agent("two", &[], &[]), agent("two", &[], &[]));
    same_name.name = bot().name;
    same_key.keys = bot().keys;
    let cycle = vec![
        role("a", Some("b"), &[], &[]),
        role("b", Some("a"), &[], &[]),
    ];
    let chain = |length: usize| {
        let link = |n: usize| role(&n.to_string(), Some(&(n + 1).to_string()), &[], &[]);
        let top = role(&length.to_string(), None, &[], &[]);
        (1..length).map(link).chain([top]).collect()
    };

    let mut edge = small_tenant().edge(&[]);
    for (roles, agents) in [
        (vec![], vec![bot(), same_name]),
        (vec![], vec![bot(), same_key]),
        (vec![], vec![agent("bot", &["*"], &["missing"])]),
        (cycle, vec![bot()]),
        (chain(17), vec![bot()]),
    ] {
        let switches = Switches::default();
        let tenant = Tenant {
            switches,
            roles,
            agents,
        };
        let error = refusal(&mut edge, &tenant.full(6));
        assert!(matches!(
            error,
            LoadError::Payload(PayloadError::Inconsistent(_))
        ));
    }
    let deepest = Tenant::of(chain(16), vec![bot()]);
    edge.load(&deepest.full(6), NOW).unwrap();
}
