//! Searching the audit log, and verifying its hash chain.

mod asset;
mod list;
mod verify;

use grantry_api::audit::{LIST_AUDIT_EVENTS, VERIFY_AUDIT_LOG};

pub use self::list::EVENT_COLUMNS;
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(LIST_AUDIT_EVENTS, list::list_audit_events)
        .route(VERIFY_AUDIT_LOG, verify::verify_audit_log)
}
