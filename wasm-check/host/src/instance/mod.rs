//! The engine and the guard behind the interface of `wit/check.wit`, wherever they run.

mod native;
#[cfg(feature = "wasmtime")]
mod wasm;
#[cfg(feature = "wasmtime")]
mod wasm_calls;

use std::time::Duration;

use bytes::Bytes;
use grantry_engine::{EdgeConfig, Kind, Limit, Reason, Status, Throttled, Timestamp};

pub use self::native::Native;
#[cfg(feature = "wasmtime")]
pub use self::wasm::Wasm;
use crate::{
    Agent, Call, CallDecision, Decision, Error,
    bindings::{
        reports::Batch,
        sync::{Fetch, Manner, Step, Worker},
        traffic::{Count, Edits, Header, Refusal, RequestHead},
    },
};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A reply filter, which is valid only in the instance that made it.
pub enum Filter {
    #[cfg(feature = "wasmtime")]
    Wasm(wasmtime::component::ResourceAny),
    Native(Box<grantry_guard::ReplyFilter>),
}

pub struct Permit {
    pub edits: Edits,
    pub path: Option<String>,
    pub filter: Option<Filter>,
}

/// What `calls.judge` takes besides the request.
#[derive(Default)]
pub struct Options {
    pub caller_subject: Option<String>,
    pub can_hold: bool,
    /// The last verdict's checkpoint, and what came of that verdict.
    pub resume: Option<(String, Outcome)>,
}

pub enum Outcome {
    Counted(Result<(), Throttled>),
    Answered(Option<(u16, Bytes)>),
}

pub enum Judged {
    Forward(Permit),
    Refuse(Refusal),
    /// A checkpoint, and the limits to count.
    Count(String, Vec<Limit>),
    Ask(Question),
}

pub struct Question {
    pub checkpoint: String,
    pub core: usize,
    pub path: String,
    pub body: Vec<u8>,
    pub pause: Duration,
    pub timeout: Duration,
}

/// An instance of the engine and the guard. Each method is the WIT function of the same name, which
/// is documented there.
pub trait Instance: Send {
    fn configure(&mut self, config: EdgeConfig) -> Result<()>;
    fn load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind>;
    fn decide(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Decision>;
    fn check(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Reason>;
    fn authenticate(&mut self, key: &[u8], now: Timestamp)
    -> Result<Result<Option<Agent>, Reason>>;
    fn status(&mut self, now: Timestamp) -> Result<Status>;

    fn start(&mut self, worker: &Worker, seed: u64) -> Result<()>;
    fn next_fetch(&mut self, manner: Manner) -> Result<Fetch>;
    fn receive(&mut self, status: u16, body: &[u8], now: Timestamp) -> Result<Step>;
    fn fail(&mut self) -> Result<Step>;

    fn configure_traffic(&mut self, settings: &str) -> Result<usize>;
    fn screen(&mut self, head: &RequestHead, now: Timestamp) -> Result<Option<Refusal>>;

    fn counts(&mut self) -> Result<Vec<Count>>;
    fn open(&mut self, filter: &mut Filter, status: u16, headers: &[Header]) -> Result<Edits>;
    fn feed(
        &mut self,
        filter: &mut Filter,
        chunk: &[u8],
        end: bool,
        now: Timestamp,
    ) -> Result<Vec<u8>>;
    fn discard(&mut self, filter: &mut Filter) -> Result<()>;

    fn next_batch(&mut self, flush: bool, now: Timestamp) -> Result<Option<Batch>>;
    fn settle(&mut self, id: &str, status: Option<u16>, now: Timestamp) -> Result<bool>;
    fn dropped(&mut self) -> Result<u64>;

    fn decide_call(&mut self, call: &Call<'_>, now: Timestamp) -> Result<CallDecision>;
    fn judge(
        &mut self,
        head: &RequestHead,
        body: &[u8],
        options: &Options,
        now: Timestamp,
    ) -> Result<Judged>;
}
