//! The guard's two-phase check of a request: the head, then the body.

use std::error::Error;

use grantry_engine::{AgentView, Edge, Timestamp};
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::{
    Config, ConfigError, Count, Edits, Head, Outcome, Permitted, Protocol, Refusal, ReplyFilter,
    UpstreamPath,
    counts::Counts,
    execute,
    head::Fields,
    identity::Caller,
    json::Raw,
    mcp::{self, Requirement},
    public,
    refusal::Rejection,
    reply::Budget,
    report::{Log, Record},
};

pub struct Guard {
    config: Config,
    upstream_path: UpstreamPath,
    counts: Counts,
    reply_budget: Budget,
    pub(crate) log: Log,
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
}

impl Pending {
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
struct ParsedHead {
    caller: Caller,
    protocol_head: ProtocolHead,
    unsupported_content_type: bool,
    rewritten_path: Option<String>,
}

#[derive(Debug)]
enum ProtocolHead {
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
        })
    }

    /// Takes an edge's settings as JSON: the fields of [`Config`], and `upstream_path`.
    pub fn from_settings(mut settings: Map<String, Value>) -> Result<Self, Box<dyn Error>> {
        let path = settings.remove("upstream_path").unwrap_or_default();
        let path: Option<String> =
            serde_json::from_value(path).map_err(|error| format!("upstream_path: {error}"))?;
        let mut guard = Self::new(serde_json::from_value(Value::Object(settings))?)?;
        guard.confine(path.as_deref().unwrap_or("/").parse()?);
        Ok(guard)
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

    /// Checks the whole body, and decides on the request.
    pub fn check_body(
        &mut self,
        edge: &Edge,
        pending: Pending,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Permitted, Refusal> {
        self.check_size(edge, body.len())?;
        let edits = Edits {
            remove: pending.remove,
            set: Vec::new(),
        };
        if let (Some(public), []) = (pending.public, body) {
            self.counts.add(Outcome::Allow, "public_path");
            return Ok(Permitted {
                edits,
                path: public.rewritten_path,
                filter: None,
            });
        }
        let mut id = None;
        (pending.parsed_head)
            .and_then(|parsed_head| self.authorize(edge, parsed_head, body, edits, &mut id, now))
            .map_err(|rejection| self.refuse(edge, &rejection, id))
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
        Ok(ParsedHead {
            caller,
            protocol_head,
            unsupported_content_type: fields.unsupported_content_type,
            rewritten_path: (target != head.path).then(|| target.into_owned()),
        })
    }

    /// Decides on a request with its whole body. Sets `id` as soon as the JSON-RPC id is known, so
    /// that a refusal can include it.
    fn authorize<'a>(
        &mut self,
        edge: &Edge,
        parsed_head: ParsedHead,
        body: &'a [u8],
        mut edits: Edits,
        id: &mut Option<Raw<'a>>,
        now: Timestamp,
    ) -> Result<Permitted, Rejection> {
        let (requirement, may_list) = match parsed_head.protocol_head {
            ProtocolHead::Execute(names) => (Requirement::Tool(names.tool(body)?.into()), false),
            ProtocolHead::Mcp(headers) => {
                let message = headers.message(body)?;
                *id = message.id;
                headers.check_headers_match(&message)?;
                let requirement = message.requirement(&self.config.allow_methods)?;
                (requirement, headers.may_return_tool_list(&message))
            }
        };
        let snapshot = edge.current(now)?;
        let agent = parsed_head.caller.find(snapshot, now)?;
        let record = |tool, outcome, reason| Record {
            time: now,
            agent: agent.as_ref().map(AgentView::id),
            tool,
            outcome,
            reason,
            revision: edge.revision(),
        };
        let tool = match &requirement {
            Requirement::ActiveAgent => None,
            Requirement::Tool(name) => Some(self.config.qualified(name)),
        };
        let decided = tool.as_deref().map(|tool| {
            let reason = snapshot.decide_for(agent.as_ref(), tool, now).reason;
            (self.config.outcome(reason), reason)
        });
        let admitted = match decided {
            Some((Outcome::Deny, reason)) => Err(reason),
            _ => snapshot.admit(agent.as_ref()),
        };
        let identity = match admitted {
            Ok(agent) => agent_id_header(agent),
            Err(reason) => {
                self.log.add(record(tool.as_deref(), Outcome::Deny, reason));
                return Err(Rejection::Denied(
                    reason,
                    tool.as_deref().map(str::to_owned),
                ));
            }
        };
        if parsed_head.unsupported_content_type && !body.is_empty() {
            return Err(Rejection::UnsupportedContentType);
        }

        match decided {
            Some((outcome, reason)) => {
                self.counts.add(outcome, reason.as_str());
                self.log.add(record(tool.as_deref(), outcome, reason));
            }
            None => self.counts.add(Outcome::Allow, "admitted"),
        }
        edits.set.push(identity);
        let filter = may_list
            .then(|| ReplyFilter::new(parsed_head.caller, *id, &self.reply_budget, &mut edits));
        Ok(Permitted {
            edits,
            path: parsed_head.rewritten_path,
            filter,
        })
    }

    fn refuse(&mut self, edge: &Edge, rejection: &Rejection, id: Option<Raw<'_>>) -> Refusal {
        let refusal = rejection.refusal(&self.config, id, edge.revision());
        self.counts.add(Outcome::Deny, refusal.reason);
        refusal
    }
}

/// The header that tells the upstream who is calling.
fn agent_id_header(agent: &AgentView<'_>) -> (&'static str, String) {
    let mut buffer = Uuid::encode_buffer();
    let id = agent.id().hyphenated().encode_lower(&mut buffer);
    ("x-grantry-agent-id", id.to_owned())
}
