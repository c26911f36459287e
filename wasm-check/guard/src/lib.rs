//! Reads a request on its way to a tool server, and says whether to forward or refuse it.
//!
//! The edge and the server must never read one request in two ways, so what the guard cannot read
//! with certainty it refuses. A host calls [`Guard::check_head`] with the head of a request and
//! [`Guard::check_call`] with its whole body, and forwards only with the [`Permitted`] that it
//! gets.
//!
//! Like the engine, the crate is pure: the time is an argument. docs/reference/edges.md states the rules.

mod authorize;
mod config;
mod counts;
mod denial;
mod deprecated;
mod execute;
mod guard;
mod head;
mod hold;
mod identity;
mod instance;
mod mcp;
mod next;
mod permit;
mod public;
mod refusal;
mod reply;
mod report;
mod settings;
mod upstream_path;

pub use config::{Config, ConfigError, Identity, Mode, Protocol};
pub use counts::{Count, Outcome};
#[allow(deprecated, reason = "exports the old names")]
pub use deprecated::{Manner, lend, own};
pub use guard::{Guard, Pending};
pub use head::{Head, Header, borrow_headers, to_owned_headers};
pub use hold::Question;
pub use instance::{CallReport, CallVerdict, FetchMode, Instance, JudgeOptions, Resumed, millis};
pub use next::{Asking, Counting, Next};
pub use permit::{Edits, Permitted};
pub use refusal::Refusal;
pub use reply::ReplyFilter;
pub use report::{Batch, Reporter};
pub use settings::{AskWait, ByteSize, Staleness};
pub use upstream_path::{BadUpstreamPath, UpstreamPath};
