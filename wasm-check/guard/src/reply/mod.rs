//! Takes out of a reply the tools that the agent may not call.

mod events;
mod list;

use grantry_engine::{Edge, Timestamp};

use self::{events::Events, list::Reading};
use crate::{
    Edits, Guard, Header, Outcome,
    head::lists_only,
    identity::Caller,
    json::{JsonError, Raw},
    refusal::Fault,
};

/// The most of one JSON reply or one event that is held to be read.
pub(crate) const MAX_HELD: usize = 16 << 20;
const BOM: &[u8] = "\u{feff}".as_bytes();

/// Headers that describe the bytes which the upstream sent.
const OF_THE_ORIGINAL: [&str; 7] = [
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
    viewer: Viewer,
    form: Form,
}

#[derive(Debug)]
struct Viewer {
    caller: Caller,
    /// The request's id, as JSON.
    id: Option<String>,
    /// The status is an error's, so a body that is not JSON is a page for people and no list.
    is_error: bool,
}

#[derive(Debug)]
enum Form {
    Whole(Vec<u8>),
    Events(Events),
    /// A compressed error page.
    Untouched,
    /// The body cannot be read, and the error in its place has yet to go out.
    Unreadable,
    Finished,
}

impl ReplyFilter {
    /// Edits a request so that its reply comes whole and plain.
    pub(crate) fn prepare(request: &mut Edits) {
        request.remove.push("range".to_owned());
        request.set.push(("accept-encoding", "identity".to_owned()));
    }

    pub(crate) fn new(caller: Caller, id: Option<Raw<'_>>, request: &mut Edits) -> Self {
        Self::prepare(request);
        let viewer = Viewer {
            caller,
            id: id.map(|id| id.0.to_owned()),
            is_error: false,
        };
        let form = Form::Whole(Vec::new());
        Self { viewer, form }
    }

    /// Takes the head of the upstream's reply, whose status stays as it is.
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

        self.viewer.is_error = status >= 300;
        let mut edits = Edits::default();
        self.form = match (is_compressed, is_stream) {
            (true, _) if self.viewer.is_error => Form::Untouched,
            (true, _) => Form::Unreadable,
            (false, Some(true)) => Form::Events(Events::default()),
            (false, _) => Form::Whole(Vec::new()),
        };
        match self.form {
            Form::Untouched => return edits,
            Form::Unreadable => edits.set.push(("content-type", "application/json".into())),
            _ => {}
        }
        let present = OF_THE_ORIGINAL
            .into_iter()
            .filter(|name| values(name).next().is_some());
        edits.remove.extend(present.map(str::to_owned));
        edits
            .set
            .push(("cache-control", "no-store, no-transform".into()));
        edits
    }

    /// Takes the next bytes of the body, and gives the bytes to send on now, which may be none.
    pub fn feed(
        &mut self,
        guard: &Guard,
        edge: &Edge,
        chunk: &[u8],
        end: bool,
        now: Timestamp,
    ) -> Vec<u8> {
        let rewrite = |json: Option<&[u8]>| self.viewer.rewrite(guard, edge, json, now);
        let last_words = match &mut self.form {
            Form::Events(events) => return events.feed(chunk, end, &rewrite),
            Form::Untouched => return chunk.to_vec(),
            Form::Whole(held) if held.len() + chunk.len() <= MAX_HELD => {
                held.extend(chunk);
                if !end {
                    return Vec::new();
                }
                let json = held.strip_prefix(BOM).unwrap_or(held);
                rewrite(Some(json)).or(Some(std::mem::take(held)))
            }
            Form::Whole(_) | Form::Unreadable => rewrite(None),
            Form::Finished => None,
        };
        self.form = Form::Finished;
        last_words.unwrap_or_default()
    }
}

impl Viewer {
    /// What to send in place of one message, or `None` to send it as it is.
    fn rewrite(
        &self,
        guard: &Guard,
        edge: &Edge,
        json: Option<&[u8]>,
        now: Timestamp,
    ) -> Option<Vec<u8>> {
        let config = guard.config();
        let error = |fault: &Fault, id: Option<Raw<'_>>| {
            let id = self.id.as_deref().map(Raw).or(id);
            Some(fault.refusal(config, id, edge.revision()).body.into_bytes())
        };
        let Some(json) = json else {
            return error(&Fault::UnreadableReply, None);
        };
        if !json.contains(&b'{') {
            return None;
        }
        let viewer = edge.current(now).map_err(Fault::from).and_then(|snapshot| {
            let agent = self.caller.find(snapshot, now)?;
            Ok((snapshot, agent))
        });
        let keep = |name: &str| {
            viewer.as_ref().is_ok_and(|(snapshot, agent)| {
                let decision = snapshot.decide_for(agent.as_ref(), &config.qualified(name), now);
                config.outcome(decision.reason) != Outcome::Deny
            })
        };
        match (Reading::of(json, &keep), &viewer) {
            (Err(JsonError::Syntax), _) if self.is_error => None,
            (Err(_), _) => error(&Fault::UnreadableReply, None),
            (Ok(reading), _) if !reading.holds_a_list() => None,
            (Ok(reading), Ok(_)) => Some(reading.rewrite(json)),
            (Ok(reading), Err(fault)) => error(fault, reading.id),
        }
    }
}
