//! What an MCP message needs in order to pass.

mod message;
mod mirror;

use std::borrow::Cow;

pub(crate) use message::Message;
pub(crate) use mirror::Mirrors;

use crate::{json::Raw, refusal::Fault};

pub(crate) enum Need<'a> {
    /// An active agent, and no more.
    Admission,
    /// A decision on this tool, as the client names it.
    Tool(Cow<'a, str>),
}

impl<'a> Message<'a> {
    pub fn need(&self) -> Result<Need<'a>, Fault> {
        let Some(method) = self.method.as_deref() else {
            return Ok(Need::Admission);
        };
        match (method, family(method)) {
            // With no name there is the empty one, which no rule allows.
            ("tools/call", _) => Ok(Need::Tool(
                self.params.name.and_then(Raw::string).unwrap_or_default(),
            )),
            ("initialize" | "ping" | "server/discover" | "logging/setLevel", _)
            | (_, Some("tasks" | "notifications")) => Ok(Need::Admission),
            _ => Err(Fault::RpcMethod(method.to_owned())),
        }
    }
}

/// What comes before the first slash, if the rest cannot be mistaken for a path to another method.
fn family(method: &str) -> Option<&str> {
    let (family, rest) = method.split_once('/')?;
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'/' | b'_' | b'-');
    rest.bytes().all(plain).then_some(family)
}
