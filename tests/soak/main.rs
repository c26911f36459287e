//! Traffic and grant churn while the core, Postgres and Redis are killed at random.
//!
//! `scripts/soak` runs it. Every answer is held against the acknowledged writes.

#![allow(
    clippy::indexing_slicing,
    clippy::unwrap_used,
    reason = "a test that cannot do its job fails by panicking"
)]

mod churn;
mod ledger;

use std::{
    env,
    process::ExitCode,
    thread::{self, sleep},
    time::{Duration, Instant},
};

use fastrand::Rng;
use grantry_tests::{Api, Core, Edge, Host, Postgres, Process, Redis, Upstream};
use reqwest::Method;
use serde_json::{Value, json};

use self::ledger::{Cell, Ledger, MAX_STALENESS};

const WRITERS: usize = 3;
const HOSTS: [Host; 3] = [Host::Envoy, Host::Gateway, Host::Node];
const BETWEEN_CALLS: Duration = Duration::from_millis(2);

/// What gets killed.
struct Victims {
    core: Core,
    redis: Redis,
    postgres: Postgres,
}

fn main() -> ExitCode {
    let [seconds, seed] = [1, 2].map(|n| env::args().nth(n).unwrap().parse::<u64>().unwrap());
    let (postgres, redis, upstream) = (Postgres::start(), Redis::start(), Upstream::start());
    let core = Core::start_with(&[("DATABASE_URL", &postgres.url), ("REDIS_URL", &redis.url)]);
    // This one is never killed, so that its memory has a history.
    let survivor = core.replica();
    let (ledger, apis) = (
        &Ledger::new(&core),
        &[Api::clone(&core), Api::clone(&survivor)],
    );
    let staleness = format!("{}s", MAX_STALENESS.as_secs());
    let flags = [
        "--core-url",
        &core.url,
        "--core-url",
        &survivor.url,
        "--max-staleness",
        &staleness,
    ];
    let edges =
        HOSTS.map(|host| Edge::start(host, &core.url, &core.edge_token(), &upstream.url, &flags));
    let mut victims = Victims {
        core,
        redis,
        postgres,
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
            let (cells, rng) = (
                ledger.cells.iter().skip(writer).step_by(WRITERS),
                rng.fork(),
            );
            scope.spawn(move || churn::run(ledger, &Vec::from_iter(cells), apis, rng, running));
        }
        for (host, edge) in HOSTS.iter().zip(&edges) {
            let (ask, rng) = (
                |cell: &Cell| Some(edge.outcome(&cell.key, &cell.tool)),
                rng.fork(),
            );
            scope.spawn(move || traffic(ledger, &format!("{host:?}"), ask, rng, running));
        }
        for api in apis {
            let rng = rng.fork();
            scope.spawn(move || traffic(ledger, "core", |cell| check(api, cell), rng, running));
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
            victims.strike(ledger, &mut rng);
        }
    });

    (ledger.cells.iter()).for_each(|cell| _ = churn::verify(ledger, cell, apis, &mut rng));
    if survivor.get("/audit/verify").data(200)["valid"] != true {
        ledger.fault("the audit log does not verify".into());
    }
    for (n, name) in ["core", "Envoy", "Gateway", "Node"].into_iter().enumerate() {
        judge_memory(
            ledger,
            name,
            &Vec::from_iter(memory.iter().map(|sample| sample[n])),
        );
    }
    ledger.conclude()
}

fn traffic(
    ledger: &Ledger,
    asked: &str,
    ask: impl Fn(&Cell) -> Option<String>,
    mut rng: Rng,
    running: &dyn Fn() -> bool,
) {
    while running() {
        ledger.judge(asked, rng.choice(&ledger.cells).unwrap(), &ask);
        sleep(BETWEEN_CALLS);
    }
}

/// The reason that `POST /check` gives, if it answers.
fn check(api: &Api, cell: &Cell) -> Option<String> {
    let question = json!({ "agent_id": cell.agent, "tool": cell.tool });
    let reply = api
        .request(Method::POST, "/check")
        .json(&question)
        .send()
        .ok()?;
    let answer: Value = reply.error_for_status().ok()?.json().ok()?;
    Some(answer["reason"].as_str()?.into())
}

impl Victims {
    /// Kills one, two or all of them, mostly for a moment and now and then past the staleness.
    fn strike(&mut self, ledger: &Ledger, rng: &mut Rng) {
        let chosen = rng.u8(1..8);
        let [core, redis, postgres] = [1, 2, 4].map(|bit| chosen & bit != 0);
        for (is_chosen, name) in [(core, "core"), (redis, "Redis"), (postgres, "Postgres")] {
            is_chosen.then(|| ledger.count(format!("kills of {name}")));
        }
        core.then(|| self.core.kill());
        redis.then(|| self.redis.kill());
        postgres.then(|| self.postgres.kill());
        sleep(match rng.u8(..8) {
            0 => MAX_STALENESS * 3 / 2,
            _ => Duration::from_millis(rng.u64(..2_000)),
        });
        postgres.then(|| self.postgres.restart());
        redis.then(|| self.redis.restart());
        core.then(|| self.core.restart());
    }
}

/// The first fifth of the run is for warming up. The last may not be a tenth above the second.
fn judge_memory(ledger: &Ledger, name: &str, samples: &[u64]) {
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
