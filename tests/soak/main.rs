//! Traffic, grant churn, role edits, imports and halts, while processes are killed and restarted and
//! Postgres fails over to older copies.
//!
//! `scripts/soak` runs it. Every answer is checked against the acknowledged writes.

#![allow(
    clippy::indexing_slicing,
    clippy::unwrap_used,
    reason = "a test that cannot do its job fails by panicking"
)]

mod churn;
mod faults;
mod halts;
mod imports;
mod ledger;
mod roles;

use std::{
    env,
    process::ExitCode,
    thread::{self, sleep},
    time::{Duration, Instant},
};

use fastrand::Rng;
use grantry_tests::{Api, Core, Edge, Host, Postgres, Process, Redis, Upstream};
use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};

use self::faults::FaultTargets;
use self::ledger::{GrantSlot, Ledger, MAX_STALENESS};

const WRITERS: usize = 4;
const ROLE_EDITORS: usize = 3;
const HOSTS: [Host; 3] = [Host::Envoy, Host::Gateway, Host::Node];
const BETWEEN_CALLS: Duration = Duration::from_millis(5);

fn main() -> ExitCode {
    let [seconds, seed] = [1, 2].map(|n| env::args().nth(n).unwrap().parse::<u64>().unwrap());
    let (postgres, redis, upstream) = (Postgres::start(), Redis::start(), Upstream::start());
    let core = Core::start_with(&[("DATABASE_URL", &postgres.url), ("REDIS_URL", &redis.url)]);
    // This replica is never killed, so that its memory can be tracked over the whole run.
    let survivor = core.replica();
    let (ledger, apis) = (
        &Ledger::new(&core),
        &[Api::clone(&core), Api::clone(&survivor)],
    );
    let staleness = format!("{}s", MAX_STALENESS.as_secs());
    let flags = [
        "--core-url",
        &apis[0].url,
        "--core-url",
        &apis[1].url,
        "--max-staleness",
        &staleness,
    ];
    let token = core.edge_token();
    let start = |host| Edge::start(host, &apis[0].url, &token, &upstream.url, &flags);
    let edges = HOSTS.map(start);
    core.create_role(json!({ "name": roles::ROLE }));
    let mut targets = FaultTargets {
        core,
        redis,
        postgres,
        edges: &edges,
    };

    println!("Soaking for {seconds} s, with seed {seed}.");
    let end = Instant::now() + Duration::from_secs(seconds);
    let (running, mut rng) = (&|| Instant::now() < end, Rng::with_seed(seed));
    let watched = [
        &survivor.process,
        &edges[0].process,
        &edges[1].process,
        &edges[2].process,
    ];
    let mut memory = Vec::new();
    thread::scope(|scope| {
        for writer in 0..WRITERS {
            let (slots, rng) = (
                ledger.slots.iter().skip(writer).step_by(WRITERS),
                rng.fork(),
            );
            let (slots, waits) = (Vec::from_iter(slots), writer % 2 == 0);
            scope.spawn(move || churn::run(ledger, &slots, apis, waits, rng, running));
        }
        for editor in 0..ROLE_EDITORS {
            let rng = rng.fork();
            scope.spawn(move || roles::run(ledger, editor, apis, rng, running));
        }
        scope.spawn(|| imports::run(ledger, &apis[0], &apis[1], running));
        scope.spawn(|| halts::run(ledger, &apis[1], running));
        let restarts = rng.fork();
        scope.spawn(move || restart_edges(ledger, start, restarts, running));
        for (host, edge) in HOSTS.iter().zip(&edges) {
            let (ask, rng) = (
                |slot: &GrantSlot| Some(edge.outcome(&slot.key, &slot.tool)),
                rng.fork(),
            );
            scope.spawn(move || traffic(ledger, &format!("{host:?}"), ask, rng, running));
        }
        for api in apis {
            let rng = rng.fork();
            scope.spawn(move || traffic(ledger, "core", |slot| check(api, slot), rng, running));
        }
        scope.spawn(|| {
            while running() {
                memory.push(watched.map(|process: &Process| process.memory("VmRSS")));
                upstream.take();
                sleep(Duration::from_secs(1));
            }
        });
        while running() {
            sleep(Duration::from_millis(rng.u64(2_000..10_000)));
            targets.inject_fault(ledger, &mut rng);
        }
    });

    (ledger.slots.iter()).for_each(|slot| _ = churn::verify(ledger, slot, apis, &mut rng));
    if survivor.get("/audit/verify").data(200)["valid"] != true {
        ledger.fault("the audit log does not verify".into());
    }
    for (n, name) in ["core", "Envoy", "Gateway", "Node"].into_iter().enumerate() {
        check_memory_growth(
            ledger,
            name,
            &Vec::from_iter(memory.iter().map(|sample| sample[n])),
        );
    }
    ledger.print_summary()
}

fn traffic(
    ledger: &Ledger,
    asked: &str,
    ask: impl Fn(&GrantSlot) -> Option<String>,
    mut rng: Rng,
    running: &dyn Fn() -> bool,
) {
    while running() {
        ledger.check_answer(asked, rng.choice(&ledger.slots).unwrap(), &ask);
        sleep(BETWEEN_CALLS);
    }
}

/// The reason that `POST /check` gives, if it answers.
fn check(api: &Api, slot: &GrantSlot) -> Option<String> {
    let question = json!({ "agent_id": slot.agent, "tool": slot.tool });
    let reply = api
        .request(Method::POST, "/check")
        .json(&question)
        .send()
        .ok()?;
    let answer: Value = reply.error_for_status().ok()?.json().ok()?;
    Some(answer["reason"].as_str()?.into())
}

/// One more edge, of any kind, which is stopped and replaced every few seconds.
fn restart_edges(
    ledger: &Ledger,
    start: impl Fn(Host) -> Edge,
    mut rng: Rng,
    running: &dyn Fn() -> bool,
) {
    while running() {
        let mut edge = start(rng.choice(HOSTS).unwrap());
        let end = Instant::now() + Duration::from_secs(rng.u64(10..30));
        let ask = |slot: &GrantSlot| Some(edge.outcome(&slot.key, &slot.tool));
        traffic(ledger, "a restarted edge", ask, rng.fork(), &|| {
            running() && Instant::now() < end
        });
        edge.process.stop(Signal::TERM);
        ledger.count("restarts of an edge".into());
    }
}

/// The first fifth of the run is for warming up. Memory in the last fifth may be at most 10% above
/// that in the second.
fn check_memory_growth(ledger: &Ledger, name: &str, samples: &[u64]) {
    let medians = samples
        .chunks_exact(samples.len() / 5)
        .take(5)
        .map(|fifth| {
            let mut fifth = fifth.to_vec();
            fifth.sort_unstable();
            fifth[fifth.len() / 2] as f64 / 1e6
        });
    let medians = Vec::from_iter(medians);
    println!("MB resident in each fifth of the run, {name}: {medians:.1?}");
    if medians[4] > medians[1] * 1.1 {
        ledger.fault(format!("the memory of {name} grew"));
    }
}
