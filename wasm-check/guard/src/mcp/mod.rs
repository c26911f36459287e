//! The permission that each MCP method requires.

mod headers;
mod message;
mod params;

use std::borrow::Cow;

use grantry_engine::{Arguments, json::Raw};
pub(crate) use headers::Headers;
pub(crate) use message::Message;
pub(crate) use params::ParamHeaders;

use crate::refusal::Rejection;

pub(crate) enum Requirement<'a> {
    /// An active agent, and no more.
    ActiveAgent,
    Tool(ToolCall<'a>),
}

/// A call to decide on.
pub(crate) struct ToolCall<'a> {
    /// The tool, as the client names it.
    pub name: Cow<'a, str>,
    pub source: Source<'a>,
}

/// Where a request has the values that conditions read as `args`.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    /// One JSON value, if the request has it.
    Value(Option<Raw<'a>>),
    Resource {
        uri: Option<Raw<'a>>,
    },
    Prompt {
        name: Option<Raw<'a>>,
        arguments: Option<Raw<'a>>,
    },
    /// The method is one whose parameters the guard does not know.
    Unknown,
}

impl<'a> ToolCall<'a> {
    #[inline]
    pub fn arguments(&self) -> Option<Arguments<'a>> {
        Some(match self.source {
            Source::Value(value) => Arguments::from_raw(value),
            Source::Resource { uri } => Arguments::from_members([(r#""uri""#, uri), ("", None)]),
            Source::Prompt { name, arguments } => {
                Arguments::from_members([(r#""name""#, name), (r#""arguments""#, arguments)])
            }
            Source::Unknown => return None,
        })
    }
}

fn resources(source: Source<'_>) -> Requirement<'_> {
    let name = Cow::Borrowed("mcp:resources");
    Requirement::Tool(ToolCall { name, source })
}

fn prompts(source: Source<'_>) -> Requirement<'_> {
    let name = Cow::Borrowed("mcp:prompts");
    Requirement::Tool(ToolCall { name, source })
}

impl<'a> Message<'a> {
    /// The permission that this message requires. `listed` (`allow_methods`) can allow only methods
    /// that have no rule of their own.
    pub fn requirement(&self, listed: &[String]) -> Result<Requirement<'a>, Rejection> {
        let Some(method) = self.method.as_deref() else {
            return Ok(Requirement::ActiveAgent);
        };
        let (name, uri, arguments) = (self.params.name, self.params.uri, self.params.arguments);
        match (method, namespace(method)) {
            // A missing name is treated as the empty name, which no rule allows.
            ("tools/call", _) => Ok(Requirement::Tool(ToolCall {
                name: name.and_then(Raw::string).unwrap_or_default(),
                source: Source::Value(arguments),
            })),
            ("resources/read" | "resources/subscribe" | "resources/unsubscribe", _) => {
                Ok(resources(Source::Resource { uri }))
            }
            // A server ignores a `uri` or a `name` in these, so it must not meet a condition.
            ("resources/list" | "resources/templates/list", _) => {
                Ok(resources(Source::Value(None)))
            }
            ("prompts/list", _) => Ok(prompts(Source::Value(None))),
            ("prompts/get", _) => Ok(prompts(Source::Prompt { name, arguments })),
            (_, Some("resources")) => Ok(resources(Source::Unknown)),
            (_, Some("prompts")) => Ok(prompts(Source::Unknown)),
            ("completion/complete", _) => self.completion(),
            ("subscriptions/listen", _) => self.subscription(),
            ("tools/list" | "initialize" | "ping" | "server/discover" | "logging/setLevel", _)
            | (_, Some("tasks" | "notifications")) => Ok(Requirement::ActiveAgent),
            _ if listed.iter().any(|name| name == method) => Ok(Requirement::ActiveAgent),
            _ => Err(Rejection::RpcMethod(method.to_owned())),
        }
    }

    fn completion(&self) -> Result<Requirement<'a>, Rejection> {
        let reference = self.params.reference.unwrap_or(Raw("null"));
        match reference.field("type")?.and_then(Raw::string).as_deref() {
            Some("ref/resource") => Ok(resources(Source::Resource {
                uri: reference.field("uri")?,
            })),
            Some("ref/prompt") => Ok(prompts(Source::Prompt {
                name: reference.field("name")?,
                arguments: None,
            })),
            _ => Err(Rejection::Invalid("ref.type is ref/prompt or ref/resource")),
        }
    }

    fn subscription(&self) -> Result<Requirement<'a>, Rejection> {
        let wanted = self.params.notifications.filter(|n| n.is_object());
        let wanted = wanted.ok_or(Rejection::Invalid("params.notifications is an object"))?;
        match wanted.field("resourceSubscriptions")? {
            Some(uris) if !uris.is_null() && !uris.is_empty_array() => {
                // With several, `args.uri` is the list, which no test of a string is true for.
                let only = uris
                    .items()
                    .next()
                    .filter(|_| uris.items().nth(1).is_none());
                Ok(resources(Source::Resource {
                    uri: only.or(Some(uris)),
                }))
            }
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
