//! Calls that an `ASK` rule holds: an edge's request, a person's decision, and their expiry.
//!
//! Every change of a held call's status takes the tenant's commit lock, which puts the requests of
//! all replicas in one order. That is why an approval is used once, and why the limit on pending
//! calls is exact.

mod approvers;
mod decide;
mod hold;
mod model;
mod notify;
mod read;
mod sweep;
mod waiters;
mod webhook;

use std::sync::Arc;

use grantry_api::held_calls::{
    APPROVE_HELD_CALL, HOLD_CALL, LIST_HELD_CALLS, REJECT_HELD_CALL, REMOVE_WEBHOOK, SET_WEBHOOK,
    SHOW_HELD_CALL, SHOW_WEBHOOK,
};
use grantry_store::secrets::SecretKey;

pub use self::notify::Notifier;
pub use self::waiters::{DECISION_CHANNEL, Waiters};
pub use self::webhook::{open_webhook_url, read_webhook};
use crate::wire::Routes;

/// The state that one replica's held-call handlers and background tasks share.
pub struct HeldCalls {
    secret_key: Arc<SecretKey>,
    notifier: Notifier,
    queues: hold::Queues,
    pub waiters: Waiters,
}

impl HeldCalls {
    pub fn new(secret_key: Arc<SecretKey>, notifier: Notifier) -> Arc<Self> {
        Arc::new(Self {
            secret_key,
            notifier,
            queues: hold::Queues::default(),
            waiters: Waiters::default(),
        })
    }
}

pub fn routes(held_calls: Arc<HeldCalls>) -> Routes {
    Routes::new()
        .route(HOLD_CALL, hold::hold_call)
        .route(LIST_HELD_CALLS, read::list_held_calls)
        .route(SHOW_HELD_CALL, read::show_held_call)
        .route(APPROVE_HELD_CALL, decide::approve)
        .route(REJECT_HELD_CALL, decide::reject)
        .route(SHOW_WEBHOOK, webhook::show_webhook)
        .route(SET_WEBHOOK, webhook::set_webhook)
        .route(REMOVE_WEBHOOK, webhook::remove_webhook)
        .extension(held_calls)
}
