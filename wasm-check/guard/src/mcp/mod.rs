//! The permission that each MCP method requires.

mod headers;
mod message;

use std::borrow::Cow;

pub(crate) use headers::Headers;
pub(crate) use message::Message;

use crate::{json::Raw, refusal::Rejection};

pub(crate) enum Requirement<'a> {
    /// An active agent, and no more.
    ActiveAgent,
    /// A decision on this tool, as the client names it.
    Tool(Cow<'a, str>),
}

const RESOURCES: Requirement<'static> = Requirement::Tool(Cow::Borrowed("mcp:resources"));
const PROMPTS: Requirement<'static> = Requirement::Tool(Cow::Borrowed("mcp:prompts"));

impl<'a> Message<'a> {
    /// The permission that this message requires. `listed` (`allow_methods`) can allow only methods
    /// that have no rule of their own.
    pub fn requirement(&self, listed: &[String]) -> Result<Requirement<'a>, Rejection> {
        let Some(method) = self.method.as_deref() else {
            return Ok(Requirement::ActiveAgent);
        };
        match (method, namespace(method)) {
            // A missing name is treated as the empty name, which no rule allows.
            ("tools/call", _) => Ok(Requirement::Tool(
                self.params.name.and_then(Raw::string).unwrap_or_default(),
            )),
            (_, Some("resources")) => Ok(RESOURCES),
            (_, Some("prompts")) => Ok(PROMPTS),
            ("completion/complete", _) => self.completion(),
            ("subscriptions/listen", _) => self.subscription(),
            ("tools/list" | "initialize" | "ping" | "server/discover" | "logging/setLevel", _)
            | (_, Some("tasks" | "notifications")) => Ok(Requirement::ActiveAgent),
            _ if listed.iter().any(|name| name == method) => Ok(Requirement::ActiveAgent),
            _ => Err(Rejection::RpcMethod(method.to_owned())),
        }
    }

    fn completion(&self) -> Result<Requirement<'a>, Rejection> {
        let kind = self.params.reference.map(|r| r.field("type")).transpose()?;
        match kind.flatten().and_then(Raw::string).as_deref() {
            Some("ref/resource") => Ok(RESOURCES),
            Some("ref/prompt") => Ok(PROMPTS),
            _ => Err(Rejection::Invalid("ref.type is ref/prompt or ref/resource")),
        }
    }

    fn subscription(&self) -> Result<Requirement<'a>, Rejection> {
        let wanted = self.params.notifications.filter(|n| n.0.starts_with('{'));
        let wanted = wanted.ok_or(Rejection::Invalid("params.notifications is an object"))?;
        match wanted.field("resourceSubscriptions")? {
            Some(uris) if !uris.is_null() && !uris.is_empty_array() => Ok(RESOURCES),
            _ => Ok(Requirement::ActiveAgent),
        }
    }
}

/// What comes before the first slash, if the rest cannot be mistaken for a path to another method.
fn namespace(method: &str) -> Option<&str> {
    let (namespace, rest) = method.split_once('/')?;
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'/' | b'_' | b'-');
    rest.bytes().all(plain).then_some(namespace)
}
