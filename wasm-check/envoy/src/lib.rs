//! The guard as an Envoy filter. It is a thin proxy-wasm adapter, with no policy logic of its own.
//! Each Envoy worker runs its own copy, with its own snapshot.

mod config;
mod core;
mod environment;
mod headers;
mod identity;
mod limits;
mod questions;
mod random;
mod reply;
mod reply_end;
mod request;
mod root;
mod stats;
mod streams;

use std::cell::Cell;

use grantry_engine::{Edge, Timestamp};
use grantry_guard::Guard;
use proxy_wasm::{hostcalls, types::LogLevel};

/// The state that the root context keeps current and that requests are decided from.
struct Shared {
    guard: Guard,
    edge: Edge,
    questions: questions::Questions,
}

thread_local!(static LAST_READ: Cell<Timestamp> = const { Cell::new(Timestamp(0)) });

/// Reads Envoy's clock. If that fails the filter traps, and Envoy fails closed. No fallback time is
/// safe: an early one would revive an expired ALLOW, and a late one would expire a DENY.
fn now() -> Timestamp {
    let now = hostcalls::get_current_time().map_or_else(|_| std::process::abort(), Timestamp::from);
    LAST_READ.set(now);
    now
}

/// The time of the last `now()` call, which is at most one tick old and saves a host call. Never
/// use it to allow a request.
fn cached_now() -> Timestamp {
    LAST_READ.get()
}

#[allow(unsafe_code, reason = "Envoy finds the entry point by its name")]
#[unsafe(no_mangle)]
pub extern "C" fn _initialize() {
    proxy_wasm::set_log_level(LogLevel::Info);
    proxy_wasm::set_root_context(|id| Box::new(root::Root::new(id)));
}
