//! Toggles the kill switch repeatedly. Unless the database is down, it must commit in time.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use grantry_tests::{Api, wait_for};
use reqwest::Method;
use serde_json::json;

use crate::churn::success;
use crate::ledger::Ledger;

const LIMIT: Duration = Duration::from_secs(1);
const BETWEEN_HALTS: Duration = Duration::from_millis(700);

/// `api` must be the replica that is never killed.
pub fn run(ledger: &Ledger, api: &Api, running: &dyn Fn() -> bool) {
    let set = |halted: bool| {
        let request = api.request(Method::PUT, "/tenant/halt");
        success(request.json(&json!({ "halted": halted })))
    };
    let mut times = Vec::new();
    while running() {
        sleep(BETWEEN_HALTS);
        let _writing = ledger.writing();
        let timed = ledger.outside_outages(|| {
            let started = Instant::now();
            (set(true).is_some(), started.elapsed())
        });
        wait_for("the halt to be lifted", || set(false));
        match timed {
            None => ledger.count("halts during an outage, and so not timed".into()),
            Some((true, time)) if time <= LIMIT => times.push(time),
            Some((made, time)) => ledger.fault(format!("a halt took {time:?}; made: {made}")),
        }
    }
    times.sort_unstable();
    let (count, median, slowest) = (times.len(), times[times.len() / 2], times[times.len() - 1]);
    println!("{count} halts in time: median {median:.0?}, slowest {slowest:.0?}");
}
