//! The guard's verdicts on HTTP requests, in the types of the `http` crate.

use std::{
    ops::ControlFlow::{self, Break, Continue},
    sync::Arc,
    time::SystemTime,
};

use bytes::Bytes;
use hyper::{
    HeaderMap, Response,
    header::{HeaderName, HeaderValue},
    http::{request, response},
};
use tokio::time::sleep;

use crate::{
    Error, Pool,
    bindings::traffic as wit,
    instance::{Filter, Instance, Judged, Options, Outcome, Question},
    now,
    slot::{Slot, blocking_if},
};

/// The body size above which a check would block the thread's other async tasks.
const LARGE_BODY: usize = 256 << 10;

/// A request's head, as the guard takes it.
pub struct Head {
    request: wit::RequestHead,
    caller_subject: Option<String>,
    expires_at: Option<SystemTime>,
}

/// The reply to send in place of forwarding.
pub type Refusal = Response<Bytes>;

#[must_use]
pub enum Verdict {
    Forward(Permit),
    Refuse(Refusal),
}

pub struct Permit {
    /// The edits to apply to the request's headers, after hop-by-hop headers have been removed.
    pub edits: Edits,
    /// The path and query to forward, if they differ from the request's.
    pub path: Option<String>,
    /// The filter that the upstream's reply must go through, if any.
    pub filter: Option<ReplyFilter>,
}

/// Changes to a message's headers.
#[must_use]
pub struct Edits(wit::Edits);

/// Removes the tools that the agent may not call from a reply. After an error, abort the reply.
pub struct ReplyFilter {
    slot: Arc<Slot>,
    generation: u64,
    filter: Filter,
}

impl Head {
    /// Takes the head as it arrived, with every header.
    pub fn new(request: &request::Parts) -> Self {
        let path = request.uri.path_and_query();
        let request = wit::RequestHead {
            method: request.method.to_string(),
            path: path.map(ToString::to_string).unwrap_or_default(),
            headers: field_lines(&request.headers),
            subject: None,
        };
        Self {
            request,
            caller_subject: None,
            expires_at: None,
        }
    }

    /// Sets the agent's claim from a token that the caller has verified, for the `jwt` identity.
    pub fn set_subject(&mut self, subject: Option<String>) {
        self.request.subject = subject;
    }

    /// Sets that token's `sub`, for `caller.subject`, and its expiry, which ends a held call.
    pub fn set_token(&mut self, sub: Option<String>, expires_at: Option<SystemTime>) {
        (self.caller_subject, self.expires_at) = (sub, expires_at);
    }
}

impl Pool {
    /// Refuses what can be refused before the body is read. Only [`Self::judge`] permits.
    pub fn screen(&self, head: &Head) -> Result<Option<Refusal>, Error> {
        let refusal = (self.lease()).run(|checker| checker.0.screen(&head.request, now()))?;
        refusal.map(reply).transpose()
    }

    /// Decides on a whole request. For a body over [`Self::max_body`], passing one byte more than
    /// the limit is enough. A call that needs approval is refused: see [`Self::judge_and_hold`].
    pub fn judge(&self, head: &Head, body: &[u8]) -> Result<Verdict, Error> {
        match self.advance(None, head, body, Options::default())? {
            Break(verdict) => Ok(verdict),
            Continue(_) => Err(Error::Refused("the guard tried to hold a call".into())),
        }
    }

    /// Like [`Self::judge`], but a call that needs approval waits for it, for up to the `ask_wait`
    /// setting. That needs a [`Follower`](crate::Follower). Drop the future if the client goes away.
    pub async fn judge_and_hold(&self, head: &mut Head, body: &[u8]) -> Result<Verdict, Error> {
        let Some((client, core_urls)) = self.0.core.get() else {
            return self.judge(head, body);
        };
        let (mut slot, mut resume) = (None, None);
        loop {
            let options = Options {
                can_hold: true,
                resume,
                ..Options::default()
            };
            let question = match self.advance(slot.as_ref(), head, body, options)? {
                Break(verdict) => return Ok(verdict),
                Continue((asker, question)) => {
                    slot = Some(asker);
                    question
                }
            };
            sleep(question.pause).await;
            let base = core_urls.get(question.core).map_or("", String::as_str);
            let url = [base, &question.path].concat();
            let reply = client
                .post_json(url, &self.0.token, question.body, question.timeout)
                .await;
            resume = Some((question.checkpoint, Outcome::Answered(reply)));
            if head
                .expires_at
                .is_some_and(|time| time <= SystemTime::now())
            {
                head.set_subject(None);
            }
        }
    }

    /// Judges on one instance, counting limits for the whole pool, until there is a verdict or a
    /// question for the core.
    fn advance(
        &self,
        slot: Option<&Arc<Slot>>,
        head: &Head,
        body: &[u8],
        mut options: Options,
    ) -> Result<ControlFlow<Verdict, (Arc<Slot>, Question)>, Error> {
        options.caller_subject.clone_from(&head.caller_subject);
        blocking_if(body.len() > LARGE_BODY, || {
            let mut lease = slot.map_or_else(|| self.lease(), Slot::lease);
            let permit = loop {
                match lease.run(|checker| checker.0.judge(&head.request, body, &options, now()))? {
                    Judged::Forward(permit) => break permit,
                    Judged::Refuse(refusal) => return Ok(Break(Verdict::Refuse(reply(refusal)?))),
                    Judged::Ask(question) => return Ok(Continue((lease.slot.clone(), question))),
                    Judged::Count(checkpoint, limits) => {
                        options.resume = Some((checkpoint, Outcome::Counted(self.take(&limits))))
                    }
                }
            };
            Ok(Break(Verdict::Forward(Permit {
                edits: Edits(permit.edits),
                path: permit.path,
                filter: permit.filter.map(|filter| ReplyFilter {
                    slot: lease.slot.clone(),
                    generation: lease.generation(),
                    filter,
                }),
            })))
        })
    }
}

impl Edits {
    pub fn apply(self, headers: &mut HeaderMap) -> Result<(), Error> {
        for name in self.0.remove {
            headers.remove(name);
        }
        for (name, value) in self.0.set {
            let name = HeaderName::try_from(name).map_err(hyper::http::Error::from)?;
            let value = HeaderValue::try_from(value).map_err(hyper::http::Error::from)?;
            headers
                .try_insert(name, value)
                .map_err(hyper::http::Error::from)?;
        }
        Ok(())
    }
}

impl ReplyFilter {
    /// Reads the head of the upstream's reply, and returns the header edits.
    pub fn open(&mut self, reply: &response::Parts) -> Result<Edits, Error> {
        let (status, headers) = (reply.status.as_u16(), field_lines(&reply.headers));
        self.run(|instance, filter| instance.open(filter, status, &headers))
            .map(Edits)
    }

    /// Consumes the next bytes of the body, and returns those to forward now, which may be none.
    /// Call it with `end` true once the body has ended.
    pub fn feed(&mut self, chunk: &[u8], end: bool) -> Result<Vec<u8>, Error> {
        self.run(|instance, filter| instance.feed(filter, chunk, end, now()))
    }

    fn run<T>(
        &mut self,
        call: impl FnOnce(&mut dyn Instance, &mut Filter) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut lease = self.slot.lease();
        if lease.generation() != self.generation {
            return Err(Error::Replaced);
        }
        lease.run(|checker| call(&mut *checker.0, &mut self.filter))
    }
}

impl Drop for ReplyFilter {
    fn drop(&mut self) {
        // An error means that the instance is gone, and the filter with it.
        let _ = self.run(|instance, filter| instance.discard(filter));
    }
}

fn field_lines(headers: &HeaderMap) -> Vec<wit::Header> {
    (headers.iter())
        .map(|(name, value)| (name.as_str().to_owned(), value.as_bytes().to_vec()))
        .collect()
}

fn reply(refusal: wit::Refusal) -> Result<Refusal, Error> {
    let mut reply = Response::builder().status(refusal.status);
    for (name, value) in refusal.headers {
        reply = reply.header(name, value);
    }
    Ok(reply.body(refusal.body.into())?)
}
