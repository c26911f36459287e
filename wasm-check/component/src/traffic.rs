use std::cell::RefCell;

use grantry_engine::Timestamp;
use grantry_guard::{
    Count, Edits, Head, Instance, Permitted, Refusal, ReplyFilter, borrow_headers, to_owned_headers,
};

use crate::bindings::exports::grantry::check::traffic as wit;
use crate::{Component, INSTANCE};

pub struct Filter(RefCell<ReplyFilter>);

impl wit::Guest for Component {
    type ReplyFilter = Filter;

    fn configure(settings: String) -> Result<u32, String> {
        let max_body = INSTANCE.with_borrow_mut(|instance| instance.configure_traffic(&settings));
        max_body.map_err(|error| error.to_string())
    }

    fn confine(upstream_path: String) -> Result<(), String> {
        let confined = INSTANCE.with_borrow_mut(|instance| instance.confine(&upstream_path));
        confined.map_err(|error| error.to_string())
    }

    fn screen(head: wit::RequestHead, now: u64) -> Result<(), wit::Refusal> {
        with_head(&head, |instance, head| {
            instance.screen(head, Timestamp(now))
        })
    }

    fn judge(head: wit::RequestHead, body: Vec<u8>, now: u64) -> Result<wit::Permit, wit::Refusal> {
        with_head(&head, |instance, head| {
            instance.judge(head, &body, Timestamp(now))
        })
        .map(Into::into)
    }

    fn counts() -> Vec<wit::Count> {
        let convert = |count: &Count| wit::Count {
            outcome: count.outcome.as_str().to_owned(),
            reason: count.reason.to_owned(),
            requests: count.requests,
        };
        INSTANCE.with_borrow(|instance| instance.counts().iter().map(convert).collect())
    }
}

impl wit::GuestReplyFilter for Filter {
    fn open(&self, status: u16, headers: Vec<wit::Header>) -> wit::Edits {
        self.0
            .borrow_mut()
            .open(status, &borrow_headers(&headers))
            .into()
    }

    fn feed(&self, chunk: Vec<u8>, end: bool, now: u64) -> Vec<u8> {
        let filter = &mut self.0.borrow_mut();
        INSTANCE.with_borrow(|instance| instance.feed(filter, &chunk, end, Timestamp(now)))
    }
}

pub fn with_head<T>(
    head: &wit::RequestHead,
    check: impl FnOnce(&mut Instance, &Head<'_>) -> Result<T, Refusal>,
) -> Result<T, wit::Refusal> {
    let head = Head {
        method: &head.method,
        path: &head.path,
        headers: &borrow_headers(&head.headers),
        subject: head.subject.as_deref(),
    };
    let verdict = INSTANCE.with_borrow_mut(|instance| check(instance, &head));
    verdict.map_err(|refusal| wit::Refusal {
        status: refusal.status,
        headers: to_owned_headers(refusal.all_headers()),
        body: refusal.body,
    })
}

impl From<Permitted> for wit::Permit {
    fn from(permitted: Permitted) -> Self {
        let filter = permitted.filter.map(RefCell::new).map(Filter);
        Self {
            edits: permitted.edits.into(),
            path: permitted.path,
            filter: filter.map(wit::ReplyFilter::new),
        }
    }
}

impl From<Edits> for wit::Edits {
    fn from(edits: Edits) -> Self {
        Self {
            remove: edits.remove,
            set: to_owned_headers(edits.set),
        }
    }
}
