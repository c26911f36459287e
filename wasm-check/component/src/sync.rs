use std::time::Duration;

use grantry_engine::{Edge, Follower, Step, Timestamp, Worker};
use grantry_guard::Reporter;

use crate::{
    Component, EDGE, FOLLOWER, NOT_CONFIGURED, REPORTER,
    bindings::exports::grantry::check::sync as wit,
};

impl wit::Guest for Component {
    fn start(worker: wit::Worker, seed: u64) {
        let worker = Worker {
            id: u128::from(worker.id.0) << 64 | u128::from(worker.id.1),
            host: &worker.host,
            cores: worker.cores as usize,
        };
        // Several instances may be one worker, and each names its own batches.
        REPORTER.set(Some(Reporter::new(worker.id ^ u128::from(seed))));
        FOLLOWER.set(Some(Follower::new(worker, seed)));
    }

    fn next_fetch(manner: wit::Manner) -> wit::Fetch {
        let fetch = with_follower(|follower, edge| match manner {
            wit::Manner::LongPoll => follower.fetch(edge),
            wit::Manner::AtOnce => follower.fetch_now(edge),
            wit::Manner::Full => follower.fetch_full(edge),
        });
        let fetch = fetch.unwrap_or_default();
        wit::Fetch {
            core: fetch.core as u32,
            path: fetch.path,
            timeout_ms: millis(fetch.timeout),
        }
    }

    fn receive(status: u16, body: Vec<u8>, now: u64) -> wit::Step {
        step(with_follower(|follower, edge| {
            follower.receive(edge, status, &body, Timestamp(now))
        }))
    }

    fn fail() -> wit::Step {
        step(with_follower(|follower, edge| follower.fail(edge)))
    }
}

fn with_follower<T>(work: impl FnOnce(&mut Follower, &mut Edge) -> T) -> Option<T> {
    EDGE.with_borrow_mut(|edge| {
        let edge = edge.as_mut()?;
        FOLLOWER.with_borrow_mut(|follower| Some(work(follower.as_mut()?, edge)))
    })
}

fn step(step: Option<Step>) -> wit::Step {
    let Some(Step { outcome, pause }) = step else {
        return wit::Step {
            outcome: Err(NOT_CONFIGURED.to_owned()),
            pause_ms: 1_000,
        };
    };
    wit::Step {
        outcome: outcome.map(Into::into).map_err(|error| error.to_string()),
        pause_ms: millis(pause),
    }
}

pub fn millis(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}
