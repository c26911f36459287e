//! Removes the tools that the agent may not call from a reply's tool lists.

mod budget;
mod events;
mod list;

use std::cell::Cell;

use grantry_engine::json::{JsonError, Raw};
use grantry_engine::{Call, Edge, Timestamp};

pub(crate) use self::budget::Budget;
use self::budget::Reservation;
use self::events::{Events, Rewrite};
use self::list::ToolLists;
use crate::head::lists_only;
use crate::identity::Caller;
use crate::refusal::Rejection;
use crate::{Edits, Guard, Header, Outcome};

/// The most bytes buffered for one JSON reply or one event.
pub(crate) const MAX_BUFFERED: usize = 16 << 20;
/// The longest request id that is repeated in the error for every unreadable event. A longer one is
/// sent once, or a few bytes from the server could each become megabytes.
const MAX_REPEATED_ID: usize = 256;
const BOM: &[u8] = "\u{feff}".as_bytes();

/// Headers that describe the bytes which the upstream sent.
const BODY_METADATA_HEADERS: [&str; 7] = [
    "content-length",
    "content-encoding",
    "content-digest",
    "content-md5",
    "digest",
    "etag",
    "repr-digest",
];

#[derive(Debug)]
pub struct ReplyFilter {
    messages: MessageFilter,
    state: BodyState,
    reservation: Reservation,
}

#[derive(Debug)]
struct MessageFilter {
    caller: Caller,
    subject: Option<String>,
    /// The request's id, as JSON.
    id: Option<String>,
    /// Whether the status is 300 or above, so that a body that is not JSON is an error page and not
    /// a tool list.
    is_error: bool,
}

#[derive(Debug)]
enum BodyState {
    Buffering(Vec<u8>),
    Events(Events),
    /// A compressed error page.
    Passthrough,
    /// The body cannot be read, and the error that replaces it has not been sent yet.
    Unreadable,
    Finished,
}

impl ReplyFilter {
    /// Edits a request so that its reply is neither a partial range nor compressed.
    pub(crate) fn prepare(request: &mut Edits) {
        request.remove.push("range".to_owned());
        request.set.push(("accept-encoding", "identity".to_owned()));
    }

    pub(crate) fn new(
        caller: Caller,
        subject: Option<String>,
        id: Option<Raw<'_>>,
        budget: &Budget,
        request: &mut Edits,
    ) -> Self {
        Self::prepare(request);
        let mut reservation = budget.reserve();
        let id =
            id.filter(|id| id.0.len() <= MAX_REPEATED_ID || reservation.limit() == MAX_BUFFERED);
        reservation.resize(id.map_or(0, |id| id.0.len()));
        let messages = MessageFilter {
            caller,
            subject,
            id: id.map(|id| id.0.to_owned()),
            is_error: false,
        };
        let state = BodyState::Buffering(Vec::new());
        Self {
            messages,
            state,
            reservation,
        }
    }

    /// Reads the head of the upstream's reply, and returns the header edits. The status is not
    /// changed.
    pub fn open(&mut self, status: u16, headers: &[Header<'_>]) -> Edits {
        let values = |wanted: &'static str| {
            let named = headers
                .iter()
                .filter(move |(name, _)| name.eq_ignore_ascii_case(wanted));
            named.map(|&(_, value)| value)
        };
        let is_compressed = !values("content-encoding").all(|list| lists_only(list, b"identity"));
        let media_types = values("content-type").filter_map(|v| v.split(|&b| b == b';').next());
        let is_stream = media_types
            .map(|media_type| {
                media_type
                    .trim_ascii()
                    .eq_ignore_ascii_case(b"text/event-stream")
            })
            .reduce(|all, this| all && this);

        self.messages.is_error = status >= 300;
        let mut edits = Edits::default();
        self.state = match (is_compressed, is_stream) {
            (true, _) if self.messages.is_error => BodyState::Passthrough,
            (true, _) => BodyState::Unreadable,
            (false, Some(true)) => BodyState::Events(Events::default()),
            (false, _) => BodyState::Buffering(Vec::new()),
        };
        match self.state {
            BodyState::Passthrough => return edits,
            BodyState::Unreadable => edits.set.push(("content-type", "application/json".into())),
            _ => {}
        }
        let present = BODY_METADATA_HEADERS
            .into_iter()
            .filter(|name| values(name).next().is_some());
        edits.remove.extend(present.map(str::to_owned));
        edits
            .set
            .push(("cache-control", "no-store, no-transform".into()));
        edits
    }

    /// Consumes the next bytes of the body, and returns the bytes to forward now, which may be
    /// none.
    pub fn feed(
        &mut self,
        guard: &Guard,
        edge: &Edge,
        chunk: &[u8],
        end: bool,
        now: Timestamp,
    ) -> Vec<u8> {
        let (messages, limit) = (&self.messages, self.reservation.limit());
        let is_id_sent = Cell::new(false);
        let error = |rejection: &Rejection, own_id: Option<Raw<'_>>| {
            let id = messages.id.as_deref().map(Raw);
            let id = id.filter(|id| id.0.len() <= MAX_REPEATED_ID || !is_id_sent.replace(true));
            let refusal = rejection.refusal(guard.config(), id.or(own_id), edge.revision());
            refusal.body.into_bytes()
        };
        let rewrite = |json: Option<&[u8]>| match json {
            Some(json) => messages.rewrite(guard, edge, json, &error, now),
            None if limit < MAX_BUFFERED => Some(error(&Rejection::Busy, None)),
            None => Some(error(&Rejection::UnreadableReply, None)),
        };
        let output = self.state.feed(chunk, end, limit, &rewrite);
        if is_id_sent.get() || matches!(self.state, BodyState::Finished) {
            self.messages.id = None;
        }
        let id_bytes = self.messages.id.as_ref().map_or(0, String::len);
        self.reservation.resize(id_bytes + self.state.buffered());
        output
    }
}

impl BodyState {
    fn feed(&mut self, chunk: &[u8], end: bool, limit: usize, rewrite: Rewrite<'_>) -> Vec<u8> {
        let last_output = match self {
            Self::Events(events) => return events.feed(chunk, end, limit, rewrite),
            Self::Passthrough => return chunk.to_vec(),
            Self::Buffering(buffered)
                if chunk.is_empty() || buffered.len() + chunk.len() <= limit =>
            {
                buffered.extend(chunk);
                if !end {
                    return Vec::new();
                }
                let json = buffered.strip_prefix(BOM).unwrap_or(buffered);
                rewrite(Some(json)).or(Some(std::mem::take(buffered)))
            }
            Self::Buffering(_) | Self::Unreadable => rewrite(None),
            Self::Finished => None,
        };
        *self = Self::Finished;
        last_output.unwrap_or_default()
    }

    fn buffered(&self) -> usize {
        match self {
            Self::Buffering(buffered) => buffered.len(),
            Self::Events(events) => events.buffered(),
            Self::Passthrough | Self::Unreadable | Self::Finished => 0,
        }
    }
}

impl MessageFilter {
    /// What to send in place of one message, or `None` to send it as it is.
    fn rewrite(
        &self,
        guard: &Guard,
        edge: &Edge,
        json: &[u8],
        error: &dyn Fn(&Rejection, Option<Raw<'_>>) -> Vec<u8>,
        now: Timestamp,
    ) -> Option<Vec<u8>> {
        let config = guard.config();
        if !json.contains(&b'{') {
            return None;
        }
        let caller = edge
            .current(now)
            .map_err(Rejection::from)
            .and_then(|snapshot| {
                let agent = self.caller.find(snapshot, now)?;
                Ok((snapshot, agent))
            });
        let keep = |name: &str| {
            caller.as_ref().is_ok_and(|(snapshot, agent)| {
                let tool = config.qualified(name);
                let call = Call::new(&tool).with_subject(self.subject.as_deref());
                config.outcome(snapshot.best_case(agent.as_ref(), &call, now)) != Outcome::Deny
            })
        };
        match (ToolLists::find(json, &keep), &caller) {
            (Err(JsonError::Syntax), _) if self.is_error => None,
            (Err(_), _) => Some(error(&Rejection::UnreadableReply, None)),
            (Ok(lists), _) if !lists.has_any() => None,
            (Ok(lists), Ok(_)) => Some(lists.rewrite(json)),
            (Ok(lists), Err(rejection)) => Some(error(rejection, lists.id)),
        }
    }
}
