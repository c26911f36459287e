use std::time::Duration;

use grantry_engine::{Edge, Follower, Step, Timestamp};

use crate::{
    Component, EDGE, FOLLOWER, NOT_CONFIGURED, bindings::exports::grantry::check::sync as wit,
};

impl wit::Guest for Component {
    fn start(seed: u64) {
        FOLLOWER.set(Follower::new(seed));
    }

    fn next_fetch(long_poll: bool) -> wit::Fetch {
        let fetch = with_follower(|follower, edge| match long_poll {
            true => follower.fetch(edge),
            false => follower.fetch_now(edge),
        });
        let fetch = fetch.unwrap_or_default();
        wit::Fetch {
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
        Some(FOLLOWER.with_borrow_mut(|follower| work(follower, edge)))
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

fn millis(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}
