use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::{
    Request,
    body::{Body, Frame, Incoming, SizeHint},
    header::EXPECT,
};
use tokio::{runtime::Handle, time::timeout};

use super::limiter::RequestGuard;

const SMALLEST_BUFFER: usize = 8 << 10;
/// A body up to this size fits in the socket's buffers, so its sender never blocks.
const SMALL_BODY: u64 = 64 << 10;
const DRAIN_IDLE_TIMEOUT: Duration = Duration::from_secs(2);
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

/// A request's body, which reports its progress to the `ConnectionLimiter`.
pub struct RequestBody {
    /// `None` only while it is being dropped.
    body: Option<Incoming>,
    request_guard: Arc<RequestGuard>,
    /// The client is sending a large body, and none of it has been read.
    needs_draining: bool,
}

impl RequestBody {
    pub(super) fn wrap(
        request: Request<Incoming>,
        request_guard: Arc<RequestGuard>,
    ) -> Request<Self> {
        let waits_for_continue = request.headers().contains_key(EXPECT);
        request.map(|body| {
            if body.is_end_stream() {
                request_guard.arrived();
            }
            Self {
                needs_draining: !waits_for_continue && body.size_hint().lower() > SMALL_BODY,
                body: Some(body),
                request_guard,
            }
        })
    }
}

impl Body for RequestBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        self.needs_draining = false;
        let Some(body) = &mut self.body else {
            return Poll::Ready(None);
        };
        let frame = ready!(Pin::new(body).poll_frame(context));
        Poll::Ready(match frame {
            Some(Ok(frame)) if !self.is_end_stream() => {
                self.request_guard
                    .received(frame.data_ref().map_or(0, Bytes::len));
                Some(Ok(frame.map_data(copy_if_small)))
            }
            Some(Err(error)) => Some(Err(error)),
            last => {
                self.request_guard.arrived();
                last
            }
        })
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.as_ref().map(Body::size_hint).unwrap_or_default()
    }
}

/// Discards a body that was refused unread. Closing a connection with data unread resets it, and a
/// client that is still sending would lose the refusal.
impl Drop for RequestBody {
    fn drop(&mut self) {
        if self.needs_draining
            && let (Some(mut body), Ok(runtime)) = (self.body.take(), Handle::try_current())
        {
            runtime.spawn(timeout(DRAIN_TIMEOUT, async move {
                while let Ok(Some(Ok(_))) = timeout(DRAIN_IDLE_TIMEOUT, body.frame()).await {}
            }));
        }
    }
}

/// Copies a small chunk out of its read buffer. A chunk keeps that whole buffer alive, so a body
/// sent a byte at a time would take thousands of times its size.
fn copy_if_small(chunk: Bytes) -> Bytes {
    match chunk.len() {
        ..SMALLEST_BUFFER => Bytes::copy_from_slice(&chunk),
        _ => chunk,
    }
}
