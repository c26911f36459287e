//! A tenant's policy in the engine's snapshot format, for edges and for the core's own checks.

mod head;
mod payload;

pub use self::head::{Head, position, timestamp};
pub use self::payload::{Selection, read_payload, read_payload_in};
