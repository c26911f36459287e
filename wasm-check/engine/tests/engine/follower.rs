use std::time::Duration;

use grantry_engine::{Edge, EdgeConfig, Follower, Kind, SyncError};

use crate::fixture::{NOW, after, at, config, signer, small_tenant};

#[test]
fn a_follower_fetches_everything_once_and_then_waits_a_third_of_its_staleness() {
    let mut edge = Edge::new(EdgeConfig {
        max_staleness: Some(Duration::from_secs(9)),
        ..config(&[])
    });
    let mut follower = Follower::new(1);
    assert_eq!(follower.fetch(&edge).path, "/snapshot");
    let step = follower.receive(&mut edge, 200, &small_tenant().full(5), NOW);
    assert_eq!((step.outcome, step.pause), (Ok(Kind::Full), Duration::ZERO));
    assert_eq!(follower.fetch(&edge).path, "/snapshot?since=1.5&wait=3");
}

#[test]
fn failures_back_off_with_jitter_up_to_a_limit_and_the_retry_does_not_wait() {
    let edge = small_tenant().edge(&[]);
    let pauses = |seed| {
        let mut follower = Follower::new(seed);
        let pauses: Vec<_> = (0..40).map(|_| follower.fail(&edge).pause).collect();
        assert_eq!(follower.fetch(&edge).path, "/snapshot?since=1.5&wait=0");
        pauses
    };
    let first = pauses(1);
    assert!((50..=100).contains(&first[0].as_millis()));
    assert!(
        first[6..]
            .iter()
            .all(|p| (2_500..=5_000).contains(&p.as_millis()))
    );
    assert_ne!(first, pauses(2));
}

#[test]
fn a_message_that_does_not_follow_leads_to_a_full_fetch() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), Follower::new(1));
    let step = follower.receive(&mut edge, 200, &signer().heartbeat(at(9), NOW), NOW);
    assert!(step.outcome.is_err());
    assert_eq!(follower.fetch(&edge).path, "/snapshot");
}

#[test]
fn an_error_status_or_a_stale_reply_is_a_failure_with_a_pause() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), Follower::new(1));
    let message = small_tenant().full(6);
    for (status, now, error) in [
        (401, NOW, SyncError::Unauthorized(401)),
        (404, NOW, SyncError::Status(404)),
        (503, NOW, SyncError::Unreachable),
        (200, after(3_600_000), SyncError::StaleOnArrival),
    ] {
        let step = follower.receive(&mut edge, status, &message, now);
        assert_eq!(step.outcome, Err(error));
        assert!(!step.pause.is_zero());
    }
}

#[test]
fn instant_replies_with_no_news_do_not_make_the_edge_spin() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), Follower::new(1));
    let pauses = [1, 2, 20_000].map(|millis| {
        let heartbeat = signer().heartbeat(at(5), after(millis));
        let step = follower.receive(&mut edge, 200, &heartbeat, after(millis));
        step.pause.as_millis()
    });
    assert_eq!(pauses, [0, 100, 0]);
}
