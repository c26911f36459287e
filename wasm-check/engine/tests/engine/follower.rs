use std::time::Duration;

use grantry_engine::{Edge, EdgeConfig, Follower, Kind, SyncError, Worker};

use crate::fixture::{NOW, after, at, config, signer, small_tenant};

fn new_follower(cores: usize, seed: u64) -> Follower {
    let (id, host) = (0xabc, "envoy");
    Follower::new(Worker { id, host, cores }, seed)
}

/// The next fetch's query, without the worker's identity.
fn next_query(follower: &Follower, edge: &Edge) -> String {
    let path = follower.fetch(edge).path;
    let query = path.strip_prefix("/snapshot?").unwrap();
    query.split_once("worker=").unwrap().0.to_owned()
}

#[test]
fn a_follower_fetches_everything_once_and_then_waits_a_third_of_its_staleness() {
    let mut edge = Edge::new(EdgeConfig {
        max_staleness: Some(Duration::from_secs(9)),
        ..config(&[])
    });
    let mut follower = new_follower(1, 1);
    assert_eq!(next_query(&follower, &edge), "");
    let step = follower.receive(&mut edge, 200, &small_tenant().full(5), NOW);
    assert_eq!((step.outcome, step.pause), (Ok(Kind::Full), Duration::ZERO));
    assert_eq!(next_query(&follower, &edge), "since=1.5&wait=3&");
}

#[test]
fn failures_back_off_with_jitter_up_to_a_limit_and_the_retry_does_not_wait() {
    let edge = small_tenant().edge(&[]);
    let pauses = |seed| {
        let mut follower = new_follower(1, seed);
        let pauses: Vec<_> = (0..40).map(|_| follower.fail(&edge).pause).collect();
        assert_eq!(next_query(&follower, &edge), "since=1.5&wait=0&");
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
fn a_revision_gap_leads_to_a_full_fetch() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), new_follower(1, 1));
    let step = follower.receive(&mut edge, 200, &signer().heartbeat(at(9), NOW), NOW);
    assert!(step.outcome.is_err());
    assert_eq!(next_query(&follower, &edge), "");
}

#[test]
fn an_error_status_or_a_stale_reply_is_a_failure_with_a_pause() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), new_follower(1, 1));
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
fn instant_replies_with_no_change_do_not_cause_a_busy_loop() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), new_follower(1, 1));
    let pauses = [1, 2, 20_000].map(|millis| {
        let heartbeat = signer().heartbeat(at(5), after(millis));
        let step = follower.receive(&mut edge, 200, &heartbeat, after(millis));
        step.pause.as_millis()
    });
    assert_eq!(pauses, [0, 100, 0]);
}

#[test]
fn every_fetch_carries_the_workers_identity_and_maximum_staleness() {
    let version = env!("CARGO_PKG_VERSION");
    for (millis, seconds) in [(Some(60_000), 60), (Some(1_500), 2), (None, 0)] {
        let mut edge = Edge::new(EdgeConfig {
            max_staleness: millis.map(Duration::from_millis),
            ..config(&[])
        });
        let follower = new_follower(1, 1);
        let who = format!(
            "worker=00000000000000000000000000000abc&host=envoy&version={version}\
             &formats=1,2&staleness={seconds}"
        );
        assert_eq!(follower.fetch(&edge).path, format!("/snapshot?{who}"));
        edge.load(&small_tenant().full(5), NOW).unwrap();
        assert_eq!(follower.fetch_full(&edge).path, format!("/snapshot?{who}"));
        let confirming = format!("/snapshot?since=1.5&wait=0&{who}");
        assert_eq!(follower.fetch_now(&edge).path, confirming);
    }
}

#[test]
fn a_follower_fails_over_at_once_and_backs_off_only_when_every_address_has_failed() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), new_follower(3, 1));
    let tries = [401, 503, 200, 500, 500, 500, 500].map(|status| {
        let core = follower.fetch(&edge).core;
        let step = follower.receive(&mut edge, status, b"not a message", NOW);
        (core, step.pause.is_zero())
    });
    assert_eq!(tries.map(|(core, _)| core), [0, 1, 2, 0, 1, 2, 0]);
    let at_once = [true, true, false, true, true, false, true];
    assert_eq!(tries.map(|(_, at_once)| at_once), at_once);

    let step = follower.receive(&mut edge, 200, &small_tenant().full(6), NOW);
    assert_eq!((step.outcome, follower.core()), (Ok(Kind::Full), 1));
}

#[test]
fn an_edge_that_is_ahead_of_the_core_requests_a_full_snapshot_until_it_loads_one() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), new_follower(1, 1));
    let error = follower.receive(&mut edge, 409, b"", NOW).outcome;
    assert!((error.unwrap_err().to_string()).contains("grantry tenant new-epoch"));
    for (status, message) in [
        (200, small_tenant().full(3)),
        (200, signer().heartbeat(at(5), NOW)),
        (200, b"not a message".to_vec()),
        (503, Vec::new()),
    ] {
        let _ = follower.receive(&mut edge, status, &message, NOW);
        assert_eq!(next_query(&follower, &edge), "");
    }
    let _ = follower.receive(&mut edge, 200, &small_tenant().full(6), NOW);
    assert!(next_query(&follower, &edge).starts_with("since=1.6&"));
}

#[test]
fn a_worker_that_is_told_to_stop_drops_its_snapshot_and_says_so_until_it_gets_another() {
    let (mut edge, mut follower) = (small_tenant().edge(&[]), new_follower(1, 1));
    let step = follower.receive(&mut edge, 410, b"", NOW);
    assert_eq!(step.outcome, Err(SyncError::Status(410)));
    assert!(edge.current(NOW).is_err());
    assert_eq!(next_query(&follower, &edge), "dropped=true&");

    let step = follower.receive(&mut edge, 200, &small_tenant().full(5), NOW);
    assert_eq!(step.outcome, Ok(Kind::Full));
    assert!(edge.current(NOW).is_ok());
    assert!(!follower.fetch_full(&edge).path.contains("dropped"));
}
