use std::{cell::RefCell, error::Error};

use grantry_engine::{Edge, Timestamp};
use grantry_guard::{Config, Edits, Guard, Head, Pending, Refusal, ReplyFilter};

use crate::{
    Component, EDGE, GUARD, NOT_CONFIGURED, bindings::exports::grantry::check::traffic as wit,
};

pub struct Filter(RefCell<ReplyFilter>);

impl wit::Guest for Component {
    type ReplyFilter = Filter;

    fn configure(settings: String) -> Result<u32, String> {
        configure(&settings).map_err(|error| error.to_string())
    }

    fn screen(head: wit::RequestHead, now: u64) -> Result<(), wit::Refusal> {
        or_refuse(with_guard(|guard, edge| {
            open(guard, edge, &head, now).map(drop)
        }))
    }

    fn judge(head: wit::RequestHead, body: Vec<u8>, now: u64) -> Result<wit::Permit, wit::Refusal> {
        let permitted = or_refuse(with_guard(|guard, edge| {
            let pending = open(guard, edge, &head, now)?;
            guard.close(edge, pending, &body, Timestamp(now))
        }))?;
        let filter = permitted.filter.map(RefCell::new).map(Filter);
        Ok(wit::Permit {
            edits: permitted.edits.into(),
            path: permitted.path,
            filter: filter.map(wit::ReplyFilter::new),
        })
    }

    fn counts() -> Vec<wit::Count> {
        let counts = with_guard(|guard, _| guard.counts().to_vec());
        let counts = counts.into_iter().flatten().map(|count| wit::Count {
            outcome: count.outcome.as_str().to_owned(),
            reason: count.reason.to_owned(),
            requests: count.requests,
        });
        counts.collect()
    }
}

impl wit::GuestReplyFilter for Filter {
    fn open(&self, status: u16, headers: Vec<wit::Header>) -> wit::Edits {
        self.0.borrow_mut().open(status, &headers).into()
    }

    fn feed(&self, chunk: Vec<u8>, end: bool, now: u64) -> Vec<u8> {
        let mut filter = self.0.borrow_mut();
        with_guard(|guard, edge| filter.feed(guard, edge, &chunk, end, Timestamp(now)))
            .unwrap_or_default()
    }
}

fn configure(settings: &str) -> Result<u32, Box<dyn Error>> {
    let config: Config = serde_json::from_str(settings)?;
    let (edge, max_body) = (Edge::new(config.edge()?), config.max_body.0.try_into()?);
    GUARD.set(Some(Guard::new(config)?));
    EDGE.set(Some(edge));
    Ok(max_body)
}

fn open(
    guard: &mut Guard,
    edge: &Edge,
    head: &wit::RequestHead,
    now: u64,
) -> Result<Pending, Refusal> {
    let head = Head {
        method: &head.method,
        path: &head.path,
        headers: &head.headers,
        subject: head.subject.as_deref(),
    };
    guard.open(edge, &head, Timestamp(now))
}

fn with_guard<T>(work: impl FnOnce(&mut Guard, &Edge) -> T) -> Option<T> {
    EDGE.with_borrow(|edge| {
        GUARD.with_borrow_mut(|guard| Some(work(guard.as_mut()?, edge.as_ref()?)))
    })
}

fn or_refuse<T>(verdict: Option<Result<T, Refusal>>) -> Result<T, wit::Refusal> {
    let unconfigured = || Refusal {
        status: 503,
        reason: "no_snapshot",
        body: format!(r#"{{"error":"{NOT_CONFIGURED}"}}"#),
    };
    let verdict = verdict.unwrap_or_else(|| Err(unconfigured()));
    verdict.map_err(|refusal| wit::Refusal {
        status: refusal.status,
        headers: owned(refusal.headers()),
        body: refusal.body,
    })
}

impl From<Edits> for wit::Edits {
    fn from(edits: Edits) -> Self {
        Self {
            remove: edits.remove,
            set: owned(edits.set),
        }
    }
}

fn owned(headers: Vec<(&str, impl Into<String>)>) -> Vec<(String, String)> {
    let own = |(name, value): (&str, _)| (name.to_owned(), Into::into(value));
    headers.into_iter().map(own).collect()
}
