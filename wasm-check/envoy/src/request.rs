//! The HTTP context of one request, which is paused until the guard has seen its whole body.

use std::{cell::RefCell, rc::Rc};

use grantry_guard::{Config, Edits, Head, Identity, Pending, Permitted, Refusal};
use proxy_wasm::{
    hostcalls,
    traits::{Context, HttpContext},
    types::{Action, MapType},
};

use crate::{
    Shared, cached_now,
    config::HostOptions,
    headers::{HeaderBlock, edit, value_of},
    now,
    reply::Reply,
};

/// Where `jwt_authn` must put the verified payload: its `payload_in_metadata`.
const JWT_PAYLOAD: [&str; 4] = [
    "metadata",
    "filter_metadata",
    "envoy.filters.http.jwt_authn",
    "grantry",
];

pub struct Request {
    shared: Rc<RefCell<Shared>>,
    options: HostOptions,
    /// The edits already made to headers that were released before the body.
    edited: Option<Edits>,
    /// The guard's state for this request. `None` until the headers pass, and again once the
    /// request is decided.
    pending: Option<Pending>,
    /// How many bytes of the body Envoy has buffered.
    buffered: usize,
    /// `None` unless the reply must be filtered.
    reply: Option<Reply>,
}

impl Context for Request {}

impl HttpContext for Request {
    fn on_http_request_headers(&mut self, _: usize, end_of_stream: bool) -> Action {
        let step = self.check_head().and_then(|()| self.advance(end_of_stream));
        match step {
            Ok(None) if !self.options.hold_headers => match self.release_head() {
                Ok(()) => Action::Continue,
                Err(refusal) => self.apply_verdict(Err(refusal)),
            },
            step => self.apply_verdict(step),
        }
    }

    fn on_http_request_body(&mut self, buffered: usize, end_of_stream: bool) -> Action {
        self.buffered = buffered;
        let step = self.advance(end_of_stream);
        self.apply_verdict(step)
    }

    /// Completes a request with trailers, whose body callback never sees `end_of_stream`.
    fn on_http_request_trailers(&mut self, _: usize) -> Action {
        // Drop the trailers: nothing has inspected them, and some servers merge them into the
        // headers.
        self.set_http_request_trailers(Vec::new());
        let step = self.advance(true);
        self.apply_verdict(step)
    }

    fn on_http_response_headers(&mut self, _: usize, _: bool) -> Action {
        // If Envoy has sent a local reply to an unfinished request, forward no more of that
        // request.
        self.pending = None;
        if let Some(reply) = &mut self.reply {
            reply.on_headers(self.options.upstream_trailers);
        }
        Action::Continue
    }

    fn on_http_response_body(&mut self, size: usize, end_of_stream: bool) -> Action {
        if let Some(reply) = &mut self.reply {
            reply.on_body(&self.shared, size, end_of_stream);
        }
        Action::Continue
    }

    fn on_http_response_trailers(&mut self, _: usize) -> Action {
        if let Some(reply) = &mut self.reply {
            reply.on_trailers(&self.shared);
        }
        Action::Continue
    }
}

impl Request {
    pub fn new(shared: Rc<RefCell<Shared>>, options: HostOptions) -> Self {
        Self {
            shared,
            options,
            edited: None,
            pending: None,
            buffered: 0,
            reply: None,
        }
    }

    fn check_head(&mut self) -> Result<(), Refusal> {
        let Shared { guard, edge } = &mut *self.shared.borrow_mut();
        let block = HeaderBlock::of(MapType::HttpRequestHeaders);
        let headers = block.as_ref().and_then(HeaderBlock::pairs);
        let headers = headers.ok_or_else(|| guard.unreadable(edge))?;
        let subject = self.subject(guard.config());
        let head = Head {
            method: value_of(&headers, ":method").ok_or_else(|| guard.unreadable(edge))?,
            // A path that is not UTF-8 matches neither a public path nor a tool's.
            path: value_of(&headers, ":path").unwrap_or_default(),
            headers: &headers,
            subject: subject.as_deref(),
        };
        // The cached time is enough: `check_body` rechecks the snapshot and the key with the real
        // clock.
        self.pending = Some(guard.check_head(edge, &head, cached_now())?);
        Ok(())
    }

    /// Releases the headers to a buffer filter, after which Envoy allows no edit. If there is no
    /// such filter, the upstream gets a POST's headers, but gets its body only if the call is
    /// allowed.
    fn release_head(&mut self) -> Result<(), Refusal> {
        let method = self.get_http_request_header_bytes(":method");
        let Shared { guard, edge } = &mut *self.shared.borrow_mut();
        let pending = self
            .pending
            .take()
            .filter(|_| method.is_some_and(|m| m == b"POST"));
        let pending = self
            .pending
            .insert(pending.ok_or_else(|| guard.unreadable(edge))?);
        let edits = guard.edits_in_advance(edge, pending, cached_now());
        edit(MapType::HttpRequestHeaders, self.edited.insert(edits));
        if let Some(path) = pending.path_in_advance() {
            let _ = hostcalls::set_map_value(MapType::HttpRequestHeaders, ":path", Some(path));
        }
        Ok(())
    }

    /// The caller's identity as Envoy verified it: a JWT claim or a client certificate's URI SAN.
    fn subject(&self, config: &Config) -> Option<String> {
        let path = match config.identity {
            Identity::Jwt => [&JWT_PAYLOAD[..], &[&config.jwt_claim]].concat(),
            Identity::Mtls => vec!["connection", "uri_san_peer_certificate"],
            Identity::Key | Identity::Header => return None,
        };
        // The SDK's `get_property` method would panic on a claim that Envoy cannot serialise.
        let text = String::from_utf8(hostcalls::get_property(path).ok()??).ok()?;
        // A claim that is not a string arrives in a binary form.
        (!text.is_empty() && !text.contains(char::is_control)).then_some(text)
    }

    /// Checks the body so far, and decides once it is complete. Returns `None` until then.
    fn advance(&mut self, complete: bool) -> Result<Option<Permitted>, Refusal> {
        let Shared { guard, edge } = &mut *self.shared.borrow_mut();
        let Some(pending) = self.pending.take() else {
            return Ok(None);
        };
        guard.check_size(edge, self.buffered)?;
        if !complete {
            self.pending = Some(pending);
            return Ok(None);
        }
        // Ask for one byte more than Envoy reported, to detect a size mismatch.
        let body = (self.buffered > 0).then(|| self.get_http_request_body(0, self.buffered + 1));
        let body = body.flatten().unwrap_or_default();
        if body.len() != self.buffered {
            return Err(guard.unreadable(edge));
        }
        let sent_path = self.edited.as_ref().and(pending.path_in_advance());
        let sent_path = sent_path.map(str::to_owned);
        let mut permitted = guard.check_body(edge, pending, &body, now())?;
        permitted
            .path
            .take_if(|path| sent_path.as_ref() == Some(path));
        match &self.edited {
            Some(made) if permitted.needs_only(made) => permitted.edits = Edits::default(),
            Some(_) => return Err(guard.unreadable(edge)),
            None => {}
        }
        Ok(Some(permitted))
    }

    fn apply_verdict(&mut self, step: Result<Option<Permitted>, Refusal>) -> Action {
        match step {
            Ok(Some(permitted)) => {
                edit(MapType::HttpRequestHeaders, &permitted.edits);
                if let Some(path) = &permitted.path {
                    self.set_http_request_header(":path", Some(path));
                }
                self.reply = permitted.filter.map(Reply::new);
                return Action::Continue;
            }
            Ok(None) => {}
            Err(refusal) => {
                let body = Some(refusal.body.as_bytes());
                self.send_http_response(refusal.status.into(), refusal.headers(), body);
            }
        }
        Action::Pause
    }
}
