use grantry_engine::{Step, Timestamp};
use grantry_guard::{FetchMode, Instance, millis};

use crate::{Component, INSTANCE, bindings::exports::grantry::check::sync as wit};

impl wit::Guest for Component {
    fn start(wit::Worker { id, host, cores }: wit::Worker, seed: u64) {
        INSTANCE.with_borrow_mut(|instance| instance.start(id, &host, cores, seed));
    }

    fn next_fetch(manner: wit::Manner) -> wit::Fetch {
        let mode = match manner {
            wit::Manner::LongPoll => FetchMode::LongPoll,
            wit::Manner::AtOnce => FetchMode::AtOnce,
            wit::Manner::Full => FetchMode::Full,
        };
        let fetch = INSTANCE.with_borrow(|instance| instance.next_fetch(mode));
        wit::Fetch {
            core: fetch.core as u32,
            path: fetch.path,
            timeout_ms: millis(fetch.timeout),
        }
    }

    fn receive(status: u16, body: Vec<u8>, now: u64) -> wit::Step {
        INSTANCE.with_borrow_mut(|instance| instance.receive(status, &body, Timestamp(now)).into())
    }

    fn fail() -> wit::Step {
        INSTANCE.with_borrow_mut(Instance::fail).into()
    }
}

impl From<Step> for wit::Step {
    fn from(Step { outcome, pause }: Step) -> Self {
        Self {
            outcome: outcome.map(Into::into).map_err(|error| error.to_string()),
            pause_ms: millis(pause),
        }
    }
}
