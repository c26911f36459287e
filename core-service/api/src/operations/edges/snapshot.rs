//! How an edge polls for snapshots.

use grantry_api_macros::{Input, operation};
use grantry_engine::Position;
use serde_json::json;

use super::WorkerId;
use crate::openapi::OperationDoc;
use crate::{Failure, Label, Raw};

/// Returns the full signed snapshot. With `since`, returns a delta as soon as there is one, or a
/// heartbeat when the wait ends.
#[operation(GET "/snapshot", describe = signed_message)]
pub fn fetch_snapshot(poll: &Poll) -> Raw;

fn signed_message(doc: &mut OperationDoc) {
    doc.response(
        200,
        "A signed message",
        Some(json!({ "application/octet-stream": {} })),
    );
    doc.response(304, "If-None-Match names the current position", None);
    doc.json_response::<Failure>(410);
}

integer_value!(Seconds(u64, 0..=i64::MAX), default = 0);

#[derive(Clone, Default, Input)]
pub struct Poll {
    /// The position of the edge's snapshot, as `EPOCH.REVISION`.
    pub since: Option<Position>,
    /// How many seconds to wait for a newer position. More than 60 counts as 60.
    pub wait: Option<Seconds>,
    /// The edge worker's random id. With it, the request registers the worker for `GET /edges`, and
    /// confirms that the worker enforces `since`. Only the token that first used an id may use it.
    /// A worker that has been stopped gets 410.
    pub worker: Option<WorkerId>,
    /// The worker's kind of host, such as `envoy`.
    pub host: Option<Label>,
    /// The worker's version.
    pub version: Option<Label>,
    /// The worker's maximum staleness in seconds; 0 for off. More than 30 days counts as off.
    pub staleness: Option<Seconds>,
    /// The name that identifies the worker's process to a stop hook.
    pub instance: Option<Label>,
    /// True if the worker got a 410 and has dropped its snapshot.
    pub dropped: Option<bool>,
}
