//! Envoy's callbacks for HTTP streams, which are safe to re-enter.
//!
//! Envoy may call back into the module from inside a host call: a write to a full buffer resets the
//! stream and deletes its context there and then. The SDK keeps its table of streams borrowed during
//! a callback, so it would panic, and that crashes Envoy. Here a request is taken out of the table
//! for as long as its callback runs. The SDK still serves root contexts, whose callbacks Envoy defers.
//!
//! The build exports each `grantry_on_*` function as `proxy_on_*`, in place of the SDK's.

#![allow(unsafe_code, reason = "Envoy finds the callbacks by their names")]

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use proxy_wasm::hostcalls;
use proxy_wasm::traits::HttpContext;
use proxy_wasm::types::Action;

use crate::Shared;
use crate::config::HostOptions;
use crate::request::Request;

type Plugin = (Rc<RefCell<Shared>>, HostOptions);

thread_local! {
    /// Each plugin's shared state and options, by root context id.
    static PLUGINS: RefCell<BTreeMap<u32, Plugin>> = const { RefCell::new(BTreeMap::new()) };
    /// The open requests, by context id. An entry is `None` while a callback for it runs.
    static STREAMS: RefCell<BTreeMap<u32, Option<Box<Request>>>> =
        const { RefCell::new(BTreeMap::new()) };
}

// The SDK's own callbacks.
unsafe extern "C" {
    safe fn proxy_on_context_create(id: u32, root_id: u32);
    safe fn proxy_on_delete(id: u32);
}

/// Makes the streams of a root context decide from `shared`.
pub fn register_root(root_id: u32, shared: Rc<RefCell<Shared>>, options: HostOptions) {
    PLUGINS.with_borrow_mut(|plugins| plugins.insert(root_id, (shared, options)));
}

/// Runs `callback` on a stream's request. Returns `None` if the stream is unknown, or is already
/// inside a callback.
fn with_request(id: u32, callback: impl FnOnce(&mut Request) -> Action) -> Option<Action> {
    let mut request = STREAMS.with_borrow_mut(|streams| streams.get_mut(&id)?.take())?;
    let action = callback(&mut request);
    STREAMS.with_borrow_mut(|streams| {
        // The entry is gone if Envoy deleted the stream during the callback.
        if let Some(entry) = streams.get_mut(&id) {
            *entry = Some(request);
        }
    });
    Some(action)
}

/// Whether a stream still waits for the core's answer. It does not once its client has gone.
pub fn is_held(id: u32) -> bool {
    STREAMS
        .with_borrow(|streams| matches!(streams.get(&id), Some(Some(request)) if request.is_held()))
}

/// Gives a held request the core's reply, from a callback of the root context `root_id`.
pub fn answer(id: u32, root_id: u32, reply: Option<(u16, &[u8])>) {
    if is_held(id) && hostcalls::set_effective_context(id).is_ok() {
        with_request(id, |request| {
            request.on_answer(reply);
            Action::Pause
        });
        let _ = hostcalls::set_effective_context(root_id);
    }
}

/// Runs a request callback, or else pauses: a request that the guard has not seen must not be
/// forwarded.
fn on_request(id: u32, callback: impl FnOnce(&mut Request) -> Action) -> Action {
    with_request(id, callback).unwrap_or(Action::Pause)
}

/// Runs a response callback, or else continues: a response that starts inside another callback is
/// Envoy's own local reply.
fn on_response(id: u32, callback: impl FnOnce(&mut Request) -> Action) -> Action {
    with_request(id, callback).unwrap_or(Action::Continue)
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_context_create(id: u32, root_id: u32) {
    if root_id == 0 {
        return proxy_on_context_create(id, root_id);
    }
    let plugin = PLUGINS.with_borrow(|plugins| plugins.get(&root_id).cloned());
    let request = plugin.map(|(shared, options)| Box::new(Request::new(id, shared, options)));
    STREAMS.with_borrow_mut(|streams| streams.insert(id, request));
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_delete(id: u32) {
    let was_stream = STREAMS.with_borrow_mut(|streams| streams.remove(&id).is_some());
    if !was_stream && PLUGINS.with_borrow_mut(|plugins| plugins.remove(&id).is_some()) {
        proxy_on_delete(id);
    }
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_request_headers(id: u32, count: usize, end: bool) -> Action {
    on_request(id, |request| request.on_http_request_headers(count, end))
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_request_body(id: u32, size: usize, end: bool) -> Action {
    on_request(id, |request| request.on_http_request_body(size, end))
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_request_trailers(id: u32, count: usize) -> Action {
    on_request(id, |request| request.on_http_request_trailers(count))
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_response_headers(id: u32, count: usize, end: bool) -> Action {
    on_response(id, |request| request.on_http_response_headers(count, end))
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_response_body(id: u32, size: usize, end: bool) -> Action {
    on_response(id, |request| request.on_http_response_body(size, end))
}

#[unsafe(no_mangle)]
extern "C" fn grantry_on_response_trailers(id: u32, count: usize) -> Action {
    on_response(id, |request| request.on_http_response_trailers(count))
}
