//! Decides whether an agent may call a tool.
//!
//! The core describes a tenant with [`Agent`]s, [`Role`]s and [`Rule`]s, packs them with a
//! [`PayloadBuilder`] and signs them with a [`Signer`]. An [`Edge`] verifies those messages and
//! decides from them, and a [`Follower`] tells its host what to fetch next.
//!
//! The crate is pure: it has no I/O, clock, thread or source of randomness. The time is an argument.

mod arguments;
mod call;
mod condition;
mod decision;
mod edge;
mod follower;
mod format;
mod glob;
mod handover;
#[doc(hidden)]
pub mod json;
mod message;
mod name;
mod number;
mod payload;
mod policy;
mod position;
mod rate;
mod rate_limiter;
mod release;
mod rule;
mod snapshot;
mod time;
mod token;

pub use arguments::{Arguments, BadArguments};
pub use call::{Call, CallDecision, CallReason, MatchedRule};
pub use condition::{Condition, ConditionError, MAX_CONDITION_CHARS, Truth};
pub use decision::{Decision, Reason};
pub use edge::{Edge, EdgeConfig, LoadError, Status};
pub use follower::{Fetch, Follower, Step, SyncError, Worker};
pub use format::Format;
pub use handover::Handover;
pub use message::{
    FORMAT_VERSION, Header, Kind, MAX_MESSAGE_BYTES, MessageError, PublicKey, Signer, Trust,
};
pub use name::{AgentName, NameError, ServerName, ToolName, ToolPattern};
pub use number::whole_number;
pub use payload::{MAX_SNAPSHOT_BYTES, Payload, PayloadBuilder, PayloadError, TooLarge};
pub use policy::{Agent, Effect, Grant, Key, KeyHash, MAX_CHAIN_DEPTH, Role, Switches};
pub use position::{BadPosition, Position};
pub use rate::{BadRate, Rate};
pub use rate_limiter::{Limit, RateLimiter, Throttled};
pub use release::Release;
pub use rule::{Action, Rule};
pub use snapshot::{AgentView, Counts, Snapshot};
pub use time::Timestamp;
pub use token::{BadEdgeToken, EdgeToken};
