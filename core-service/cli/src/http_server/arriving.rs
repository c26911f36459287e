use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};

use super::room::Turn;

const SMALLEST_BUFFER: usize = 8 << 10;

/// A request's body, which tells the room how far it has come.
pub struct Arriving {
    body: Incoming,
    turn: Arc<Turn>,
}

impl Arriving {
    pub(super) fn new(body: Incoming, turn: Arc<Turn>) -> Self {
        if body.is_end_stream() {
            turn.arrived();
        }
        Self { body, turn }
    }
}

impl Body for Arriving {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        Poll::Ready(match frame {
            Some(Ok(frame)) if !self.body.is_end_stream() => {
                self.turn.received(frame.data_ref().map_or(0, Bytes::len));
                Some(Ok(frame.map_data(detached)))
            }
            Some(Err(error)) => Some(Err(error)),
            last => {
                self.turn.arrived();
                last
            }
        })
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// A piece keeps alive the whole buffer that it was read into, so a body that came a byte at a time
/// would take thousands of times its size.
fn detached(piece: Bytes) -> Bytes {
    match piece.len() {
        ..SMALLEST_BUFFER => Bytes::copy_from_slice(&piece),
        _ => piece,
    }
}
