//! A request's way through the guard: the head, then the body.

use std::{borrow::Cow, mem::take};

use grantry_engine::{Edge, Reason, Timestamp};
use uuid::Uuid;

use crate::{
    Config, ConfigError, Head, Refusal,
    head::Fields,
    identity::Caller,
    json::Raw,
    mcp::{Message, Mirrors, Need},
    refusal::Fault,
};

pub struct Guard {
    config: Config,
}

/// A request whose head has passed. Nothing of it may be forwarded yet.
#[derive(Debug)]
#[must_use]
pub struct Pending {
    caller: Caller,
    /// The method is one that MCP uses without a body.
    may_be_empty: bool,
    foreign_type: bool,
    mirrors: Mirrors,
    remove: Vec<String>,
}

/// Leave to forward a request, once its headers have been edited. Only the guard can make one.
#[derive(Debug)]
#[must_use]
#[non_exhaustive]
pub struct Permitted {
    /// Headers to remove, before any are set.
    pub remove: Vec<String>,
    pub set: Vec<(&'static str, String)>,
    /// The engine's reason, if the request needed a decision.
    pub reason: Option<Reason>,
}

impl Guard {
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        config.check()?;
        Ok(Self { config })
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Refuses what can be refused without reading the body.
    pub fn open(&self, edge: &Edge, head: &Head<'_>, now: Timestamp) -> Result<Pending, Refusal> {
        (self.read_head(edge, head, now)).map_err(|fault| self.refuse(edge, &fault, None))
    }

    /// Call as the body arrives, with its size so far, to stop buffering at the limit.
    pub fn check_size(&self, edge: &Edge, size: usize) -> Result<(), Refusal> {
        if size > self.config.max_body.0 {
            return Err(self.refuse(edge, &Fault::TooLarge, None));
        }
        Ok(())
    }

    /// Decides, given the whole body.
    pub fn close(
        &self,
        edge: &Edge,
        pending: Pending,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Permitted, Refusal> {
        self.check_size(edge, body.len())?;
        let message = match body {
            [] if pending.may_be_empty => Ok(Message::default()),
            _ => Message::read(body),
        };
        let message = message.map_err(|fault| self.refuse(edge, &fault, None))?;
        (self.judge(edge, pending, &message, now))
            .map_err(|fault| self.refuse(edge, &fault, message.id))
    }

    /// The reply for a host that has lost part of a request.
    pub fn unreadable(&self, edge: &Edge) -> Refusal {
        self.refuse(edge, &Fault::Unreadable, None)
    }

    fn read_head(&self, edge: &Edge, head: &Head<'_>, now: Timestamp) -> Result<Pending, Fault> {
        let mut fields = Fields::read(head);
        if fields.upgrade {
            return Err(Fault::Upgrade);
        }
        let snapshot = edge.current(now)?;
        let caller = Caller::read(&mut fields)?;
        caller.find(snapshot, now)?;
        if fields.compressed {
            return Err(Fault::Compressed);
        }
        if fields.content_length > self.config.max_body.0 as u64 {
            return Err(Fault::TooLarge);
        }
        Ok(Pending {
            caller,
            may_be_empty: matches!(head.method, "GET" | "DELETE"),
            foreign_type: fields.foreign_type,
            mirrors: Mirrors {
                methods: take(&mut fields.mcp_method),
                names: take(&mut fields.mcp_name),
            },
            remove: fields.remove,
        })
    }

    fn judge(
        &self,
        edge: &Edge,
        pending: Pending,
        message: &Message<'_>,
        now: Timestamp,
    ) -> Result<Permitted, Fault> {
        let snapshot = edge.current(now)?;
        let agent = pending.caller.find(snapshot, now)?;
        pending.mirrors.check(message)?;
        let reason = match message.need()? {
            Need::Admission => None,
            Need::Tool(name) => {
                let tool = self.qualified(&name);
                let decision = snapshot.decide_for(agent.as_ref(), &tool, now);
                if !decision.allows() {
                    return Err(Fault::Denied(decision.reason, Some(tool.into_owned())));
                }
                Some(decision.reason)
            }
        };
        let agent = snapshot.admit(agent.as_ref())?;
        if pending.foreign_type {
            return Err(Fault::ForeignType);
        }
        let id = agent.id().hyphenated();
        let id = id.encode_lower(&mut Uuid::encode_buffer()).to_owned();
        Ok(Permitted {
            remove: pending.remove,
            set: vec![("x-grantry-agent-id", id)],
            reason,
        })
    }

    /// The name that grants use. An empty name stays empty, or `server.*` would cover it.
    fn qualified<'a>(&self, name: &'a str) -> Cow<'a, str> {
        match &self.config.server {
            Some(server) if !name.is_empty() => Cow::Owned([server, ".", name].concat()),
            _ => Cow::Borrowed(name),
        }
    }

    fn refuse(&self, edge: &Edge, fault: &Fault, id: Option<Raw<'_>>) -> Refusal {
        fault.refusal(&self.config, id, edge.revision())
    }
}
