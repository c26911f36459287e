//! An edge decides only while the core has recently confirmed its snapshot.

use grantry_engine::{Edge, EdgeConfig, LoadError, Reason, Timestamp};

use crate::fixture::{NOW, after, at, config, signer, small_tenant};

fn reason(edge: &Edge, now: Timestamp) -> Reason {
    edge.decide("bot", "echo", now).reason
}

#[test]
fn an_edge_denies_before_its_first_snapshot_whatever_heartbeats_it_gets() {
    let mut edge = Edge::new(config(&[]));
    let heartbeat = signer().heartbeat(at(5), NOW);
    assert_eq!(edge.load(&heartbeat, NOW), Err(LoadError::Gap(at(5))));
    assert_eq!(reason(&edge, NOW), Reason::NoSnapshot);
}

#[test]
fn a_snapshot_goes_stale_past_the_limit_and_a_heartbeat_revives_it() {
    let mut edge = small_tenant().edge(&[]);
    assert_eq!(reason(&edge, after(60_000)), Reason::AllowedByGrant);
    assert_eq!(reason(&edge, after(60_001)), Reason::StaleSnapshot);

    let heartbeat = signer().heartbeat(at(5), after(70_000));
    edge.load(&heartbeat, after(70_000)).unwrap();
    assert_eq!(reason(&edge, after(130_000)), Reason::AllowedByGrant);
}

#[test]
fn a_late_repeated_or_mismatched_heartbeat_does_not_delay_staleness() {
    let mut edge = small_tenant().edge(&[]);
    let late = signer().heartbeat(at(5), after(1_000));
    edge.load(&late, after(50_000)).unwrap();
    edge.load(&late, after(60_000)).unwrap();
    for other in [at(4), at(6)] {
        let heartbeat = signer().heartbeat(other, after(60_000));
        assert!(edge.load(&heartbeat, after(60_000)).is_err());
    }
    assert_eq!(reason(&edge, after(61_001)), Reason::StaleSnapshot);
}

#[test]
fn a_slow_clock_does_not_stretch_the_limit() {
    let mut edge = small_tenant().edge(&[]);
    let ahead = signer().heartbeat(at(5), after(30_000));
    edge.load(&ahead, NOW).unwrap();
    edge.load(&ahead, after(30_000)).unwrap();
    assert_eq!(reason(&edge, after(60_001)), Reason::StaleSnapshot);

    let far_ahead = signer().heartbeat(at(5), after(3_600_000));
    let refusal = edge.load(&far_ahead, NOW);
    assert_eq!(refusal, Err(LoadError::FromTheFuture(3600)));
}

#[test]
fn a_clock_set_far_back_makes_the_snapshot_stale() {
    let edge = small_tenant().edge(&[]);
    let an_hour_ago = Timestamp(NOW.0 - 3_600_000);
    assert_eq!(reason(&edge, an_hour_ago), Reason::StaleSnapshot);
}

#[test]
fn with_staleness_off_a_snapshot_never_goes_stale() {
    let mut edge = Edge::new(EdgeConfig {
        max_staleness: None,
        ..config(&[])
    });
    edge.load(&small_tenant().full(5), NOW).unwrap();
    assert_eq!(reason(&edge, after(1 << 40)), Reason::AllowedByGrant);
}
