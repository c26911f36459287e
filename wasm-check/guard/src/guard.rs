//! The guard's two-phase check of a request: the head, then the body.

use std::error::Error;

use grantry_engine::json::Raw;
use grantry_engine::{AgentView, Edge, RateLimiter, Timestamp};
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::authorize::{Authorized, Pass};
use crate::counts::Counts;
use crate::head::Fields;
use crate::hold::Holder;
use crate::identity::Caller;
use crate::next::{Progress, Wait};
use crate::refusal::Rejection;
use crate::reply::Budget;
use crate::report::Log;
use crate::{
    AskWait, Asking, Config, ConfigError, Count, Counting, Edits, Head, Identity, Next, Outcome,
    Permitted, Protocol, Refusal, ReplyFilter, UpstreamPath, execute, mcp, public,
};

pub struct Guard {
    pub(crate) config: Config,
    upstream_path: UpstreamPath,
    pub(crate) ask_wait: AskWait,
    pub(crate) counts: Counts,
    pub(crate) reply_budget: Budget,
    pub(crate) log: Log,
    /// The counts of [`Self::check_body`].
    pub(crate) limiter: RateLimiter,
    pub(crate) holder: Option<Holder>,
}

/// A request whose head has passed. Nothing of it may be forwarded yet.
#[derive(Debug)]
#[must_use]
pub struct Pending {
    public: Option<Public>,
    /// What the head asks for. An error is kept only on a public path, and applies if the request
    /// turns out to have a body.
    parsed_head: Result<ParsedHead, Rejection>,
    remove: Vec<String>,
    pub(crate) progress: Progress,
}

impl Pending {
    /// Sets `caller.subject` to the `sub` of a token that the host has verified. It is needed only
    /// if another claim names the agent.
    pub fn set_caller_subject(&mut self, subject: String) {
        if let Ok(head) = &mut self.parsed_head {
            head.subject = Some(subject);
        }
    }

    /// Makes the guard refuse the request, because its credential expired while it was held.
    pub fn expire_credential(&mut self) {
        self.parsed_head = Err(Rejection::BadCredential);
    }

    /// Lets [`Guard::check_call`] answer with [`Next::Ask`]. Otherwise a call that needs approval is
    /// refused.
    pub fn allow_holding(&mut self) {
        if let Ok(head) = &mut self.parsed_head {
            head.can_hold = true;
        }
    }

    /// The path that [`Guard::check_body`] will ask for if the request has a body, for a host that
    /// must release the headers before the body arrives.
    pub fn path_in_advance(&self) -> Option<&str> {
        self.parsed_head.as_ref().ok()?.rewritten_path.as_deref()
    }
}

#[derive(Debug)]
struct Public {
    rewritten_path: Option<String>,
}

#[derive(Debug)]
pub(crate) struct ParsedHead {
    pub caller: Caller,
    /// The value of `caller.subject`.
    pub subject: Option<String>,
    pub can_hold: bool,
    pub protocol_head: ProtocolHead,
    pub unsupported_content_type: bool,
    pub rewritten_path: Option<String>,
}

#[derive(Debug)]
pub(crate) enum ProtocolHead {
    Mcp(mcp::Headers),
    Execute(execute::Names),
}

impl Guard {
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        config.check()?;
        Ok(Self {
            config,
            upstream_path: UpstreamPath::default(),
            counts: Counts::default(),
            reply_budget: Budget::default(),
            log: Log::new(),
            ask_wait: AskWait::default(),
            limiter: RateLimiter::new(),
            holder: None,
        })
    }

    /// Takes an edge's settings as JSON: the fields of [`Config`], `upstream_path` and `ask_wait`.
    pub fn from_settings(mut settings: Map<String, Value>) -> Result<Self, Box<dyn Error>> {
        let path = settings.remove("upstream_path").unwrap_or_default();
        let path: Option<String> =
            serde_json::from_value(path).map_err(|error| format!("upstream_path: {error}"))?;
        let ask_wait = settings.remove("ask_wait").unwrap_or_default();
        let ask_wait: Option<AskWait> =
            serde_json::from_value(ask_wait).map_err(|error| format!("ask_wait: {error}"))?;
        let mut guard = Self::new(serde_json::from_value(Value::Object(settings))?)?;
        guard.confine(path.as_deref().unwrap_or("/").parse()?);
        guard.ask_wait = ask_wait.unwrap_or_default();
        Ok(guard)
    }

    /// Prepares to hold calls. `random` must differ between guards, since the core signs each
    /// approval for a number made from it. `cores` is how many addresses the core has.
    pub fn enable_held_calls(&mut self, random: u128, cores: usize) {
        self.holder = Some(Holder::new(random, cores));
    }

    /// Confines later requests to the upstream's path.
    pub fn confine(&mut self, path: UpstreamPath) {
        self.upstream_path = path;
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Totals since the start. An entry keeps its place in the list.
    pub fn counts(&self) -> &[Count] {
        &self.counts.0
    }

    /// How many decisions will never be reported, since the start.
    pub fn dropped_decisions(&self) -> u64 {
        self.log.dropped
    }

    /// Checks the method, path and headers, and refuses what can be refused without the body.
    pub fn check_head(
        &mut self,
        edge: &Edge,
        head: &Head<'_>,
        now: Timestamp,
    ) -> Result<Pending, Refusal> {
        let mut fields = Fields::read(head);
        if self.upstream_path.confines() {
            fields.remove.append(&mut fields.path_overrides);
        }
        let public = (head.method == "GET" && fields.may_be_public())
            .then(|| public::matching(&self.config.public_paths, head.path))
            .flatten();
        match (self.parse_head(edge, head, &mut fields, now), public) {
            (Err(rejection), None) => Err(self.refuse(edge, &rejection, None)),
            (parsed_head, public) => Ok(Pending {
                public: public.map(|path| Public {
                    rewritten_path: (path != head.path).then_some(path),
                }),
                parsed_head,
                remove: fields.remove,
                progress: Progress::default(),
            }),
        }
    }

    /// Every edit that [`Self::check_body`] could ask for, for a host that must release the headers
    /// before the body arrives. That host forwards only if [`Permitted::needs_only`] these.
    pub fn edits_in_advance(&self, edge: &Edge, pending: &Pending, now: Timestamp) -> Edits {
        let mut edits = Edits {
            remove: pending.remove.clone(),
            set: Vec::new(),
        };
        let known = pending
            .parsed_head
            .as_ref()
            .ok()
            .zip(edge.current(now).ok());
        let agent = known
            .and_then(|(parsed_head, snapshot)| parsed_head.caller.find(snapshot, now).ok()?);
        edits.set.extend(agent.as_ref().map(agent_id_header));
        ReplyFilter::prepare(&mut edits);
        edits
    }

    /// Call as the body arrives, with its size so far, to stop buffering at the limit.
    pub fn check_size(&mut self, edge: &Edge, size: usize) -> Result<(), Refusal> {
        if size > self.config.max_body.0 {
            return Err(self.refuse(edge, &Rejection::TooLarge, None));
        }
        Ok(())
    }

    /// Like [`Self::check_call`], for a host with one guard. It counts rate limits itself, and
    /// refuses a call that needs approval.
    pub fn check_body(
        &mut self,
        edge: &Edge,
        mut pending: Pending,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Permitted, Refusal> {
        loop {
            pending = match self.check_call(edge, pending, body, now)? {
                Next::Forward(permitted) => return Ok(permitted),
                Next::Count(counting) => {
                    let result = self.limiter.take(&counting.limits, now);
                    counting.resume(result)
                }
                Next::Ask(_) => return Err(self.unreadable(edge)),
            };
        }
    }

    /// Checks the whole body, and decides on the request or says what the decision waits for. A
    /// resumed request is decided afresh, so a revocation in between wins.
    pub fn check_call(
        &mut self,
        edge: &Edge,
        mut pending: Pending,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Next, Refusal> {
        if let Some((holder, hold)) = self.holder.as_mut().zip(pending.progress.hold.as_ref()) {
            holder.forget(hold.nonce);
        }
        self.check_size(edge, body.len())?;
        if let Some(public) = pending.public.take_if(|_| body.is_empty()) {
            self.counts.add(Outcome::Allow, "public_path");
            return Ok(Next::Forward(Permitted {
                edits: Edits {
                    remove: pending.remove,
                    set: Vec::new(),
                },
                path: public.rewritten_path,
                filter: None,
            }));
        }
        let head =
            (pending.parsed_head).map_err(|rejection| self.refuse(edge, &rejection, None))?;
        let mut pass = Pass {
            edge,
            head: &head,
            progress: &mut pending.progress,
            body,
            now,
            id: None,
        };
        let (authorized, id) = (self.authorize(&mut pass), pass.id);
        let wait = match authorized.map_err(|rejection| self.refuse(edge, &rejection, id))? {
            Authorized::Forward { identity, may_list } => {
                let edits = Edits {
                    remove: pending.remove,
                    set: vec![identity],
                };
                return Ok(Next::Forward(self.permit(head, edits, id, may_list)));
            }
            Authorized::Wait(wait) => wait,
        };
        pending.parsed_head = Ok(head);
        Ok(match wait {
            Wait::Count(limits) => Next::Count(Counting { pending, limits }),
            Wait::Ask(question) => Next::Ask(Asking { pending, question }),
        })
    }

    /// The reply for a host that has lost part of a request.
    pub fn unreadable(&mut self, edge: &Edge) -> Refusal {
        self.refuse(edge, &Rejection::Unreadable, None)
    }

    fn parse_head(
        &self,
        edge: &Edge,
        head: &Head<'_>,
        fields: &mut Fields<'_>,
        now: Timestamp,
    ) -> Result<ParsedHead, Rejection> {
        // Read the caller first, so that the credential is stripped from a public request too.
        let caller = Caller::read(&self.config, head.subject, fields);
        if fields.upgrade {
            return Err(Rejection::Upgrade);
        }
        let snapshot = edge.current(now)?;
        let caller = caller?;
        caller.find(snapshot, now)?;
        if fields.compressed {
            return Err(Rejection::Compressed);
        }
        if fields.content_length > self.config.max_body.0 as u64 {
            return Err(Rejection::TooLarge);
        }
        let target = self.upstream_path.route(head.path, self.config.protocol)?;
        let protocol_head = match self.config.protocol {
            Protocol::Mcp => ProtocolHead::Mcp(mcp::Headers::read(head, fields)),
            Protocol::Execute => {
                let target = self.upstream_path.execute_target(&target);
                ProtocolHead::Execute(execute::Names::read(head.method, target, &fields.acp_tool)?)
            }
        };
        let is_subject = match self.config.identity {
            Identity::Jwt => self.config.jwt_claim == "sub",
            Identity::Mtls => true,
            Identity::Key | Identity::Header => false,
        };
        Ok(ParsedHead {
            caller,
            subject: head.subject.filter(|_| is_subject).map(str::to_owned),
            can_hold: false,
            protocol_head,
            unsupported_content_type: fields.unsupported_content_type,
            rewritten_path: (target != head.path).then(|| target.into_owned()),
        })
    }

    fn refuse(&mut self, edge: &Edge, rejection: &Rejection, id: Option<Raw<'_>>) -> Refusal {
        let refusal = rejection.refusal(&self.config, id, edge.revision());
        self.counts.add(Outcome::Deny, refusal.reason);
        refusal
    }
}

/// The header that tells the upstream who is calling.
pub(crate) fn agent_id_header(agent: &AgentView<'_>) -> (&'static str, String) {
    let mut buffer = Uuid::encode_buffer();
    let id = agent.id().hyphenated().encode_lower(&mut buffer);
    ("x-grantry-agent-id", id.to_owned())
}
