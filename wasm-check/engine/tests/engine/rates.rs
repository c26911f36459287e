//! Rates, and the limiter that enforces them.

use std::time::Duration;

use grantry_engine::{BadRate, Limit, Rate, RateLimiter, Timestamp};
use uuid::Uuid;

use crate::fixture::{NOW, after};

fn rate(text: &str) -> Rate {
    text.parse().unwrap()
}

fn limit(agent: u128, rule: u128, text: &str) -> Limit {
    Limit {
        agent: Uuid::from_u128(agent),
        rule: Uuid::from_u128(rule),
        rate: rate(text),
    }
}

/// How many calls get through at this moment.
fn drain(limiter: &mut RateLimiter, limits: &[Limit], now: Timestamp) -> usize {
    (0..10_000)
        .take_while(|_| limiter.take(limits, now).is_ok())
        .count()
}

#[test]
fn a_rate_is_a_whole_count_and_one_of_four_periods() {
    for (text, seconds) in [
        ("1/s", 1),
        ("20/min", 60),
        ("7/h", 3_600),
        ("1000000000/day", 86_400),
    ] {
        assert_eq!(
            (rate(text).to_string(), rate(text).period_seconds()),
            (text.into(), seconds)
        );
    }
    assert_eq!(rate("20 per Minute"), rate("20/min"));
    for (error, texts) in [
        (BadRate::Shape, &["", "20"][..]),
        (
            BadRate::Count,
            &["0/s", "-1/s", "1.5/s", "1,000/s", "/s", "1000000001/s"],
        ),
        (BadRate::Period, &["1/", "1/m", "1/ms", "1/week", "1/5min"]),
    ] {
        for text in texts {
            assert_eq!(text.parse::<Rate>(), Err(error), "{text}");
        }
    }
}

#[test]
fn a_rate_is_within_another_only_if_neither_its_burst_nor_its_refill_is_larger() {
    for (a, b, expected) in [
        ("20/min", "20/min", true),
        ("21/min", "20/min", false),
        ("20/h", "20/min", true),
        ("1/s", "60/min", true),
        ("1/s", "59/min", false),
        ("60/min", "1/s", false),
    ] {
        assert_eq!(rate(a).is_within(rate(b)), expected, "{a} within {b}");
    }
}

#[test]
fn the_burst_is_exact_and_a_long_rest_earns_no_more() {
    for (text, burst) in [("1/s", 1), ("7/min", 7), ("5000/s", 5_000), ("3/day", 3)] {
        let (limiter, limits) = (&mut RateLimiter::new(), [limit(1, 1, text)]);
        assert_eq!(drain(limiter, &limits, NOW), burst);
        assert_eq!(drain(limiter, &limits, after(9 * 86_400_000)), burst);
    }
    let (limiter, limits) = (&mut RateLimiter::new(), [limit(1, 1, "3/s")]);
    assert_eq!(drain(limiter, &limits, NOW), 3);
    assert_eq!(drain(limiter, &limits, after(5_000)), 3);
}

#[test]
fn the_refill_is_even_and_does_not_drift_however_often_it_is_refused() {
    let (limiter, limits) = (&mut RateLimiter::new(), [limit(1, 1, "7/min")]);
    drain(limiter, &limits, NOW);
    let passed = (1..=120_000).filter(|&ms| limiter.take(&limits, after(ms)).is_ok());
    let expected = (1..=14_u64).map(|n| (n * 60_000).div_ceil(7));
    assert_eq!(Vec::from_iter(passed), Vec::from_iter(expected));
}

#[test]
fn retry_after_is_the_first_moment_at_which_every_limit_has_room() {
    let limits = [limit(1, 1, "1/s"), limit(1, 2, "1/min")];
    let limiter = &mut RateLimiter::new();
    drain(limiter, &limits, NOW);
    let full = limiter.take(&limits, after(500)).unwrap_err();
    assert_eq!(
        (full.rate, full.retry_after),
        (rate("1/min"), Duration::from_millis(59_500))
    );
    assert_eq!(drain(limiter, &limits, after(59_999)), 0);
    assert_eq!(drain(limiter, &limits, after(60_000)), 1);
}

#[test]
fn a_refused_call_counts_against_none_of_its_limits() {
    let (wide, narrow) = (limit(1, 1, "10/min"), limit(1, 2, "2/min"));
    let limiter = &mut RateLimiter::new();
    assert_eq!(drain(limiter, &[wide, narrow], NOW), 2);
    assert_eq!(drain(limiter, &[narrow, wide], NOW), 0);
    assert_eq!(drain(limiter, &[wide], NOW), 8);
}

#[test]
fn each_agent_and_rule_has_its_own_count() {
    let limiter = &mut RateLimiter::new();
    for (agent, rule) in [(1, 1), (1, 2), (2, 1)] {
        assert_eq!(drain(limiter, &[limit(agent, rule, "3/h")], NOW), 3);
    }
}

#[test]
fn changing_a_rate_keeps_the_calls_that_were_counted() {
    let limiter = &mut RateLimiter::new();
    for (text, calls) in [("100/h", 100), ("99/h", 0), ("5/day", 0), ("8/s", 3)] {
        assert_eq!(drain(limiter, &[limit(1, 1, text)], NOW), calls, "{text}");
    }
    assert_eq!(drain(limiter, &[limit(1, 1, "8/s")], after(1_000)), 8);
}

#[test]
fn a_clock_that_steps_back_gives_no_calls_and_does_not_stop_the_refill() {
    let (limiter, limits) = (&mut RateLimiter::new(), [limit(1, 1, "60/min")]);
    drain(limiter, &limits, after(3_600_000));
    for jittery in [3_595_000, 3_600_000, 3_595_000, 3_600_000] {
        assert_eq!(drain(limiter, &limits, after(jittery)), 0);
    }
    assert_eq!(drain(limiter, &limits, NOW), 0);
    assert_eq!(drain(limiter, &limits, after(2_000)), 2);
}

#[test]
fn a_bucket_is_forgotten_once_it_has_refilled_and_not_before() {
    let (mut limiter, daily) = (RateLimiter::new(), [limit(0, 1, "1/day")]);
    limiter.take(&daily, NOW).unwrap();
    let used = allocation_counter::measure(|| {
        for agent in 1..=10_000 {
            limiter.take(&[limit(agent, 1, "1/min")], NOW).unwrap();
        }
        assert_eq!(limiter.bucket_count(), 10_001);
        assert!(limiter.take(&daily, after(60_000)).is_err());
    });
    assert_eq!(limiter.bucket_count(), 1);
    assert!(used.bytes_current < 4_096, "{used:?}");
}

#[test]
fn counts_survive_being_passed_between_workers_as_bytes() {
    let (mut shared, limits) = (Vec::new(), [limit(1, 1, "5/min"), limit(2, 1, "9/h")]);
    let passed = (0..20).filter(|&ms| {
        let mut limiter = RateLimiter::from_bytes(&shared);
        let result = limiter.take(&limits, after(ms));
        shared = limiter.to_bytes();
        result.is_ok()
    });
    assert_eq!(passed.count(), 5);
}
