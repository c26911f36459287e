//! Passes an upstream reply through the guard's reply filter.
//!
//! The reply is never paused, since Envoy would then buffer it under the listener's buffer limit.
//! The guard buffers the bytes instead, and each chunk is replaced with the guard's output, which
//! may be empty.

use std::cell::RefCell;

use grantry_guard::ReplyFilter;
use proxy_wasm::{
    hostcalls,
    types::{BufferType, MapType},
};

use crate::{
    Shared,
    headers::{HeaderBlock, edit, value_of},
    now,
    reply_end::ReplyEnd,
};

pub struct Reply {
    filter: ReplyFilter,
    end: ReplyEnd,
}

impl Reply {
    pub fn new(filter: ReplyFilter) -> Self {
        Self {
            filter,
            end: ReplyEnd::EndOfStream,
        }
    }

    pub fn on_headers(&mut self, upstream_trailers: bool) {
        let block = HeaderBlock::of(MapType::HttpResponseHeaders);
        let headers = block
            .as_ref()
            .and_then(HeaderBlock::pairs)
            .unwrap_or_default();
        let status = value_of(&headers, ":status").and_then(|status| status.parse().ok());
        self.end = ReplyEnd::of(&headers, upstream_trailers);
        let edits = self.filter.open(status.unwrap_or(200), &headers);
        edit(MapType::HttpResponseHeaders, &edits);
    }

    /// Replaces the `size` bytes that Envoy holds with the filter's output.
    pub fn on_body(&mut self, shared: &RefCell<Shared>, size: usize, end_of_stream: bool) {
        let chunk =
            (size > 0).then(|| hostcalls::get_buffer(BufferType::HttpResponseBody, 0, size));
        let chunk = chunk.and_then(Result::ok).flatten().unwrap_or_default();
        let is_last = end_of_stream || self.end.is_reached_by(&chunk);
        let output = self.feed(shared, &chunk, is_last);
        // Envoy may re-enter the module here, so `shared` must not be borrowed.
        if size + output.len() > 0 {
            let _ = hostcalls::set_buffer(BufferType::HttpResponseBody, 0, size, &output);
        }
    }

    /// Ends the reply. Envoy accepts no more body data after trailers, so whatever the filter still
    /// buffers is lost.
    pub fn on_trailers(&mut self, shared: &RefCell<Shared>) {
        if !self.feed(shared, &[], true).is_empty() {
            log::warn!("grantry: withheld a reply that was incomplete when its trailers came");
        }
    }

    fn feed(&mut self, shared: &RefCell<Shared>, chunk: &[u8], is_last: bool) -> Vec<u8> {
        let Shared { guard, edge, .. } = &*shared.borrow();
        self.filter.feed(guard, edge, chunk, is_last, now())
    }
}
