//! The HTTP context of one request, which is paused until the guard has seen its whole body.

use std::cell::RefCell;
use std::rc::Rc;

use grantry_guard::{Asking, Edits, Head, Next, Pending, Permitted, Refusal};
use proxy_wasm::hostcalls;
use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::{Action, MapType};

use crate::config::HostOptions;
use crate::headers::{HeaderBlock, edit, value_of};
use crate::reply::Reply;
use crate::{Shared, cached_now, identity, limits, now};

pub struct Request {
    /// The stream's context id.
    id: u32,
    shared: Rc<RefCell<Shared>>,
    options: HostOptions,
    /// The edits already made to headers that were released before the body.
    edited: Option<Edits>,
    /// The guard's state for this request. `None` until the headers pass, and again once the
    /// request is decided.
    pending: Option<Pending>,
    /// A request that waits for approval, with a copy of its body. Envoy lends its own only during
    /// a body callback.
    held: Option<Box<(Asking, Vec<u8>)>>,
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
        (self.pending, self.held) = (None, None);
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
    pub fn new(id: u32, shared: Rc<RefCell<Shared>>, options: HostOptions) -> Self {
        Self {
            id,
            held: None,
            shared,
            options,
            edited: None,
            pending: None,
            buffered: 0,
            reply: None,
        }
    }

    fn check_head(&mut self) -> Result<(), Refusal> {
        let Shared { guard, edge, .. } = &mut *self.shared.borrow_mut();
        let block = HeaderBlock::of(MapType::HttpRequestHeaders);
        let headers = block.as_ref().and_then(HeaderBlock::pairs);
        let headers = headers.ok_or_else(|| guard.unreadable(edge))?;
        let subject = identity::subject(guard.config());
        let head = Head {
            method: value_of(&headers, ":method").ok_or_else(|| guard.unreadable(edge))?,
            // A path that is not UTF-8 matches neither a public path nor a tool's.
            path: value_of(&headers, ":path").unwrap_or_default(),
            headers: &headers,
            subject: subject.as_deref(),
        };
        // The cached time is enough: `check_call` rechecks the snapshot and the key with the real
        // clock.
        let pending = self
            .pending
            .insert(guard.check_head(edge, &head, cached_now())?);
        pending.allow_holding();
        if let Some(subject) = identity::caller_subject(guard.config()) {
            pending.set_caller_subject(subject);
        }
        Ok(())
    }

    /// Releases the headers to a buffer filter, after which Envoy allows no edit. If there is no
    /// such filter, the upstream gets a POST's headers, but gets its body only if the call is
    /// allowed.
    fn release_head(&mut self) -> Result<(), Refusal> {
        let method = self.get_http_request_header_bytes(":method");
        let Shared { guard, edge, .. } = &mut *self.shared.borrow_mut();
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

    pub fn is_held(&self) -> bool {
        self.held.is_some()
    }

    /// Continues a held request with the core's reply, or the lack of one. The stream must be the
    /// effective context.
    pub fn on_answer(&mut self, reply: Option<(u16, &[u8])>) {
        let Some((asking, body)) = self.held.take().map(|held| *held) else {
            return;
        };
        let mut pending = asking.resume(reply);
        if identity::has_expired(self.shared.borrow().guard.config(), now()) {
            pending.expire_credential();
        }
        let step = self.decide(pending, body);
        if self.apply_verdict(step) == Action::Continue {
            self.resume_http_request();
        }
    }

    /// Checks the body so far, and decides once it is complete. Returns `None` until then.
    fn advance(&mut self, complete: bool) -> Result<Option<Permitted>, Refusal> {
        let mut shared = self.shared.borrow_mut();
        let Shared { guard, edge, .. } = &mut *shared;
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
        drop(shared);
        self.decide(pending, body)
    }

    /// Decides on a whole request. Returns `None` if it is now held.
    fn decide(
        &mut self,
        mut pending: Pending,
        body: Vec<u8>,
    ) -> Result<Option<Permitted>, Refusal> {
        let Shared {
            guard,
            edge,
            questions,
        } = &mut *self.shared.borrow_mut();
        let sent_path = self.edited.as_ref().and(pending.path_in_advance());
        let sent_path = sent_path.map(str::to_owned);
        let mut permitted = loop {
            pending = match guard.check_call(edge, pending, &body, now())? {
                Next::Forward(permitted) => break permitted,
                Next::Count(counting) => {
                    let result = limits::take(&counting.limits);
                    counting.resume(result)
                }
                Next::Ask(asking) => {
                    questions.add(self.id, asking.question.clone());
                    self.held = Some(Box::new((asking, body)));
                    return Ok(None);
                }
            };
        };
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
                self.send_http_response(refusal.status.into(), refusal.all_headers(), body);
            }
        }
        Action::Pause
    }
}
