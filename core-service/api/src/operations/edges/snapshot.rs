//! How an edge polls for snapshots.

use grantry_api_macros::{Input, operation};
use grantry_engine::{Format, Position};
use serde_json::{Value, json};

use super::WorkerId;
use crate::input::Field;
use crate::openapi::OperationDoc;
use crate::{Failure, Label, Raw, quoted};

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

/// The snapshot formats that both a client and this build read. Never empty.
#[derive(Clone)]
pub struct Formats(Vec<Format>);

impl Formats {
    pub fn all() -> Self {
        Self(Format::ALL.to_vec())
    }

    pub fn only(format: Format) -> Self {
        Self(vec![format])
    }

    pub fn newest(&self) -> Format {
        let newest = self.0.iter().max();
        newest.copied().unwrap_or(Format::V1)
    }

    fn numbers(&self) -> String {
        Vec::from_iter(self.0.iter().map(|format| format.number().to_string())).join(",")
    }
}

impl Field for Formats {
    /// Ignores unknown numbers, which a newer edge may send.
    fn parse(value: Value) -> Result<Self, String> {
        let text = String::parse(value)?;
        let is_number = |item: &str| !item.is_empty() && item.bytes().all(|b| b.is_ascii_digit());
        if !text.split(',').all(is_number) {
            let rule = "must be numbers separated by commas, such as 1,2";
            return Err(format!("{rule}, not {}", quoted(&text)));
        }
        let known = |item: &str| Format::from_number(item.parse().ok()?);
        let formats = Vec::from_iter(text.split(',').filter_map(known));
        if formats.is_empty() {
            return Err(format!(
                "must include a format that this core writes ({}), not only {}; upgrade the core",
                Self::all().numbers(),
                quoted(&text)
            ));
        }
        Ok(Self(formats))
    }

    fn to_json(&self) -> Value {
        self.numbers().into()
    }

    fn schema() -> Value {
        json!({ "type": "string", "pattern": "^[0-9]+(,[0-9]+)*$", "examples": ["1,2"] })
    }
}

#[derive(Clone, Default, Input)]
pub struct Poll {
    /// The snapshot formats that the edge reads, such as `1,2`. The reply is in the newest that the
    /// core writes. Without it, the reply is in format 1.
    pub formats: Option<Formats>,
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
