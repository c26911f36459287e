//! One request: held, headers and all, until the guard has seen its whole body.

use std::{cell::RefCell, rc::Rc};

use grantry_guard::{Head, Pending, Permitted, Refusal};
use proxy_wasm::{
    traits::{Context, HttpContext},
    types::Action,
};

use crate::{Shared, now};

pub struct Request {
    shared: Rc<RefCell<Shared>>,
    /// `None` before the head has passed, and once the request has been settled.
    pending: Option<Pending>,
    /// How much of the body Envoy holds for us.
    buffered: usize,
}

impl Context for Request {}

impl HttpContext for Request {
    fn on_http_request_headers(&mut self, _: usize, end_of_stream: bool) -> Action {
        let step = self.open().and_then(|()| self.advance(end_of_stream));
        self.carry_out(step)
    }

    fn on_http_request_body(&mut self, buffered: usize, end_of_stream: bool) -> Action {
        self.buffered = buffered;
        let step = self.advance(end_of_stream);
        self.carry_out(step)
    }

    /// A body that ends in trailers never reports its end to the callback above.
    fn on_http_request_trailers(&mut self, _: usize) -> Action {
        // Nothing has inspected them, and some servers merge them into the headers.
        self.set_http_request_trailers(Vec::new());
        let step = self.advance(true);
        self.carry_out(step)
    }
}

impl Request {
    pub fn new(shared: Rc<RefCell<Shared>>) -> Self {
        Self {
            shared,
            pending: None,
            buffered: 0,
        }
    }

    fn open(&mut self) -> Result<(), Refusal> {
        let Shared { guard, edge } = &*self.shared.borrow();
        let headers = self.get_http_request_headers_bytes();
        let method = headers.iter().find(|(name, _)| name == ":method");
        let method = method.and_then(|(_, value)| str::from_utf8(value).ok());
        let head = Head {
            method: method.ok_or_else(|| guard.unreadable(edge))?,
            headers: &headers,
        };
        self.pending = Some(guard.open(edge, &head, now())?);
        Ok(())
    }

    /// `None` while there is more to wait for.
    fn advance(&mut self, complete: bool) -> Result<Option<Permitted>, Refusal> {
        let Shared { guard, edge } = &*self.shared.borrow();
        let Some(pending) = self.pending.take() else {
            return Ok(None);
        };
        guard.check_size(edge, self.buffered)?;
        if !complete {
            self.pending = Some(pending);
            return Ok(None);
        }
        // Ask for more than was reported, so that a disagreement shows.
        let body = (self.buffered > 0).then(|| self.get_http_request_body(0, self.buffered + 1));
        let body = body.flatten().unwrap_or_default();
        if body.len() != self.buffered {
            return Err(guard.unreadable(edge));
        }
        guard.close(edge, pending, &body, now()).map(Some)
    }

    fn carry_out(&self, step: Result<Option<Permitted>, Refusal>) -> Action {
        match step {
            Ok(Some(permitted)) => {
                for name in &permitted.remove {
                    self.remove_http_request_header(name);
                }
                for (name, value) in &permitted.set {
                    self.set_http_request_header(name, Some(value));
                }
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
