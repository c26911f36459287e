//! Reads a request on its way to a tool server, and says whether to forward or refuse it.
//!
//! The edge and the server must never read one request in two ways, so what the guard cannot read
//! with certainty it refuses. A host calls [`Guard::open`] with the head of a request and
//! [`Guard::close`] with its whole body, and forwards only with the [`Permitted`] that it gets.
//!
//! Like the engine, the crate is pure: the time is an argument.

mod config;
mod guard;
mod head;
mod identity;
mod json;
mod mcp;
mod refusal;
mod settings;

pub use config::{Config, ConfigError};
pub use guard::{Guard, Pending, Permitted};
pub use head::Head;
pub use refusal::Refusal;
pub use settings::{ByteSize, Staleness};
