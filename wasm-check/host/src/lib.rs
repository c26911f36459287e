//! Runs the Grantry component under wasmtime, or the same engine natively.
//!
//! A [`Pool`] answers for a whole process, and a [`Follower`] keeps it in sync with the core:
//!
//! ```no_run
#![doc = include_str!("../examples/embed.rs")]
//! ```
//!
//! A proxy gives whole HTTP requests to [`Pool::judge_and_hold`]. A [`Checker`] is one bare
//! instance, for a caller that brings the messages and the time itself.

mod archive;
#[cfg(feature = "wasmtime")]
mod bindings;
#[cfg(not(feature = "wasmtime"))]
#[path = "native_bindings.rs"]
mod bindings;
mod calls;
mod checker;
mod client;
mod deprecated;
mod follower;
mod instance;
mod pool;
mod reporter;
mod runtime;
mod slot;
mod traffic;

pub use calls::{Call, CallDecision};
pub use checker::{Agent, Checker, Decision};
pub use client::{Client, install_tls_provider, read_ca_certificates};
#[allow(deprecated, reason = "exports the old name")]
pub use deprecated::read_authorities;
pub use follower::Follower;
pub use grantry_engine::{
    CallReason, EdgeConfig, EdgeToken, Kind, Limit, Position, PublicKey, Rate, RateLimiter, Reason,
    Status, Throttled, Timestamp, Trust,
};
pub use pool::{Pool, Totals};
pub use reporter::Reporter;
pub use runtime::Runtime;
pub use traffic::{Edits, Head, Permit, Refusal, ReplyFilter, Verdict};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A configuration or a message was rejected, and nothing has changed.
    #[error("{0}")]
    Refused(String),
    /// There is no snapshot, or it is stale.
    #[error("{}", .0.explanation())]
    NotReady(Reason),
    /// The component could not be run. Deny the call. A [`Pool`] replaces the instance itself.
    #[cfg(feature = "wasmtime")]
    #[error("the WebAssembly component failed: {0:#}")]
    Wasm(wasmtime::Error),
    /// Native code panicked. Deny the call. A [`Pool`] replaces the instance itself.
    #[error("the engine panicked")]
    Panicked,
    #[error("the instance that was filtering this reply failed")]
    Replaced,
    /// A server could not be reached, or its reply was incomplete.
    #[error("{0}")]
    Network(String),
    #[error("cannot build an HTTP message: {0}")]
    Http(#[from] hyper::http::Error),
}

impl Error {
    /// Whether the instance that gave this error is unusable.
    fn is_fatal(&self) -> bool {
        match self {
            #[cfg(feature = "wasmtime")]
            Self::Wasm(_) => true,
            Self::Panicked => true,
            _ => false,
        }
    }
}

fn now() -> Timestamp {
    std::time::SystemTime::now().into()
}

fn random() -> Result<u64, Error> {
    getrandom::u64().map_err(|error| Error::Refused(format!("cannot get random bytes: {error}")))
}

#[cfg(feature = "wasmtime")]
impl From<wasmtime::Error> for Error {
    fn from(error: wasmtime::Error) -> Self {
        Self::Wasm(error)
    }
}
