//! Runs the Grantry component under wasmtime.

mod bindings;
mod checker;
mod runtime;

pub use checker::{Agent, Checker, Decision};
pub use grantry_engine::{
    EdgeConfig, EdgeToken, Kind, Position, PublicKey, Reason, Status, Timestamp, Trust,
};
pub use runtime::Runtime;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The component turned down a configuration or a message, and is as it was.
    #[error("{0}")]
    Refused(String),
    /// There is no snapshot, or it is stale.
    #[error("{}", .0.explanation())]
    NotReady(Reason),
    /// The component could not be run. Deny the call, and make a new instance.
    #[error("the WebAssembly component failed: {0:#}")]
    Wasm(wasmtime::Error),
}

impl From<wasmtime::Error> for Error {
    fn from(error: wasmtime::Error) -> Self {
        Self::Wasm(error)
    }
}
