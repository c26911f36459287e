use grantry_engine::Timestamp;
use grantry_guard::{Batch, Instance, millis};

use crate::{Component, INSTANCE, bindings::exports::grantry::check::reports as wit};

impl wit::Guest for Component {
    fn due_in_ms(now: u64) -> Option<u32> {
        INSTANCE.with_borrow(|instance| instance.due_in(Timestamp(now)).map(millis))
    }

    fn next_batch(flush: bool, now: u64) -> Option<wit::Batch> {
        INSTANCE.with_borrow_mut(|instance| {
            let (batch, core) = instance.next_batch(flush, Timestamp(now))?;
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
        INSTANCE.with_borrow_mut(|instance| instance.settle(&id, status, Timestamp(now)))
    }

    fn dropped() -> u64 {
        INSTANCE.with_borrow(Instance::dropped)
    }
}
