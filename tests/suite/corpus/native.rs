//! Runs the cases through the guard itself, which is the only way to be sure of every split.

use std::collections::BTreeMap;

use chrono::Utc;
use grantry_engine::{Edge, Timestamp};
use grantry_guard::{Edits, Guard, Head, Permitted, Refusal, borrow_headers};

use super::{
    case::Run,
    events,
    judge::{self, Exchange},
    message::{Framing, Message},
    text::Piece,
    world::{Setup, World},
};

/// A reply up to this size is also cut in two at every byte.
const SMALL: usize = 2048;

struct Native {
    guard: Guard,
    edge: Edge,
    now: Timestamp,
}

pub fn faults(world: &World, runs: &[Run]) -> Vec<String> {
    let edges = world.file.edges.iter();
    let mut edges: BTreeMap<_, _> =
        (edges.map(|(name, setup)| (name, Native::new(world, setup)))).collect();
    let fault = |run: &Run| {
        let native = edges.get_mut(&run.case.edge).unwrap();
        if run.case.sent_twice {
            native.exchange(run, &run.reply.pieces);
        }
        let scripted = native.exchange(run, &run.reply.pieces);
        judge::fault(world, run, &scripted).or_else(|| {
            halves(run).find_map(|(at, pieces)| {
                let split = Some(native.exchange(run, &pieces)).filter(|e| *e != scripted)?;
                judge::fault(world, run, &split).map(|fault| format!("{fault}, if cut at {at}"))
            })
        })
    };
    runs.iter().filter_map(fault).collect()
}

fn halves(run: &Run) -> impl Iterator<Item = (usize, [Piece; 2])> {
    let body = run.reply.body();
    let wanted = run.case.gets.is_some() && run.case.refused.is_none();
    let wanted = wanted && run.reply.framing == Framing::Length && body.len() <= SMALL;
    (0..if wanted { body.len() } else { 0 }).map(move |at| {
        let piece = |bytes: &[u8]| Piece {
            bytes: bytes.into(),
            ..Piece::default()
        };
        (at, [piece(&body[..at]), piece(&body[at..])])
    })
}

impl Native {
    fn new(world: &World, setup: &Setup) -> Self {
        let mut settings = setup.settings.clone();
        settings.insert("edge_token".into(), world.core.edge_token().into());
        let guard = Guard::from_settings(settings).unwrap();
        let mut edge = Edge::new(guard.config().edge().unwrap());
        let snapshot = world.core.get("/snapshot?formats=1,2").expect(200).bytes;
        let now = Timestamp(Utc::now().timestamp_millis().try_into().unwrap());
        if !setup.no_snapshot {
            edge.load(&snapshot, now).unwrap();
        }
        Self { guard, edge, now }
    }

    fn decide(&mut self, request: &Message) -> Result<Permitted, Refusal> {
        let (method, path) = request.method_and_target();
        let head = Head {
            method,
            path,
            headers: &borrow_headers(&request.headers),
            subject: None,
        };
        let pending = self.guard.check_head(&self.edge, &head, self.now)?;
        (self.guard).check_body(&self.edge, pending, &request.body, self.now)
    }

    fn exchange(&mut self, run: &Run, reply: &[Piece]) -> Exchange {
        let mut request = Message {
            headers: run.request.headers(),
            body: run.request.body(),
            ..run.request.head.clone()
        };
        let mut permitted = match self.decide(&request) {
            Ok(permitted) => permitted,
            Err(refusal) => return refused(&refusal),
        };
        edit(&mut request, &permitted.edits);
        if let Some(path) = &permitted.path {
            request.line = format!("{} {path}", request.method_and_target().0);
        }

        let mut answer = run.reply.head.clone();
        answer.headers = run.reply.headers();
        if let Some(filter) = &mut permitted.filter {
            let edits = filter.open(
                answer.line.parse().unwrap(),
                &borrow_headers(&answer.headers),
            );
            edit(&mut answer, &edits);
        }
        let mut feed = |bytes: &[u8], end| match &mut permitted.filter {
            Some(filter) => filter.feed(&self.guard, &self.edge, bytes, end, self.now),
            None => bytes.into(),
        };
        let (mut sent, mut withheld) = (Vec::new(), false);
        for piece in reply {
            sent.extend_from_slice(&piece.bytes);
            answer.body.extend(feed(&piece.bytes, false));
            withheld |=
                piece.hold && events::parse(&answer.body).len() < events::parse(&sent).len();
        }
        answer.body.extend(feed(&[], true));
        Exchange {
            answer: Ok(answer),
            seen: vec![request],
            withheld,
        }
    }
}

fn refused(refusal: &Refusal) -> Exchange {
    let headers = refusal.all_headers().into_iter();
    let headers = headers.map(|(name, value)| (name.into(), value.into()));
    Exchange {
        answer: Ok(Message {
            line: refusal.status.to_string(),
            headers: headers.collect(),
            body: refusal.body.clone().into(),
            ..Message::default()
        }),
        seen: Vec::new(),
        withheld: false,
    }
}

fn edit(message: &mut Message, edits: &Edits) {
    let headers = &mut message.headers;
    for name in &edits.remove {
        headers.retain(|field| !field.0.eq_ignore_ascii_case(name));
    }
    for (name, value) in &edits.set {
        headers.retain(|field| !field.0.eq_ignore_ascii_case(name));
        headers.push((name.to_string(), value.as_bytes().into()));
    }
}
