use grantry_engine::{Follower, Timestamp};
use grantry_guard::{Batch, Guard, Reporter};

use crate::{
    Component, FOLLOWER, GUARD, REPORTER, bindings::exports::grantry::check::reports as wit,
    sync::millis,
};

impl wit::Guest for Component {
    fn due_in_ms(now: u64) -> Option<u32> {
        with_reporter(|reporter, guard| reporter.due_in(guard, Timestamp(now))).map(millis)
    }

    fn next_batch(flush: bool, now: u64) -> Option<wit::Batch> {
        let core = FOLLOWER.with_borrow(|follower| follower.as_ref().map(Follower::core))?;
        with_reporter(|reporter, guard| {
            let batch = match flush {
                true => reporter.flush(guard, Timestamp(now)),
                false => reporter.next_batch(guard, Timestamp(now)),
            }?;
            Some(wit::Batch {
                id: batch.id.clone(),
                core: core as u32,
                path: Batch::PATH.to_owned(),
                body: batch.body.clone(),
                timeout_ms: millis(Batch::TIMEOUT),
            })
        })
    }

    fn settle(id: String, status: Option<u16>, now: u64) -> bool {
        with_reporter(|reporter, guard| Some(reporter.settle(guard, &id, status, Timestamp(now))))
            .unwrap_or(true)
    }

    fn dropped() -> u64 {
        GUARD.with_borrow(|guard| guard.as_ref().map_or(0, Guard::dropped_decisions))
    }
}

fn with_reporter<T>(work: impl FnOnce(&mut Reporter, &mut Guard) -> Option<T>) -> Option<T> {
    GUARD.with_borrow_mut(|guard| {
        REPORTER.with_borrow_mut(|reporter| work(reporter.as_mut()?, guard.as_mut()?))
    })
}
