//! Reads a request's head in one pass.

use std::borrow::Cow;

use crate::mcp::ParamHeaders;

/// One field line: a name and a value.
pub type Header<'a> = (&'a str, &'a [u8]);

/// Borrows a host's owned headers in the form that the guard takes.
pub fn borrow_headers(headers: &[(String, Vec<u8>)]) -> Vec<Header<'_>> {
    headers
        .iter()
        .map(|(name, value)| (&**name, &**value))
        .collect()
}

/// Converts the guard's headers to owned strings for a host.
pub fn to_owned_headers(headers: Vec<(&str, impl Into<String>)>) -> Vec<(String, String)> {
    headers
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value.into()))
        .collect()
}

/// A request's method, path and headers.
#[derive(Clone, Copy)]
pub struct Head<'a> {
    pub method: &'a str,
    /// The path and query, exactly as they would be forwarded.
    pub path: &'a str,
    /// Each field line by itself, repeats included.
    pub headers: &'a [Header<'a>],
    /// What the host has verified: a JWT's claim, or a client certificate's URI SAN.
    pub subject: Option<&'a str>,
}

/// A header that may appear once.
#[derive(Clone, Copy, Default)]
pub(crate) enum UniqueHeader<'a> {
    #[default]
    Absent,
    Once {
        name: &'a str,
        value: &'a [u8],
    },
    Repeated,
}

impl<'a> UniqueHeader<'a> {
    fn add(&mut self, name: &'a str, value: &'a [u8]) {
        *self = match self {
            Self::Absent => Self::Once { name, value },
            _ => Self::Repeated,
        };
    }
}

/// The header values that the guard uses.
#[derive(Default)]
pub(crate) struct Fields<'a> {
    pub agent_key: UniqueHeader<'a>,
    pub agent_id: UniqueHeader<'a>,
    pub authorization: UniqueHeader<'a>,
    pub mcp_method: Vec<Vec<u8>>,
    pub mcp_name: Vec<Vec<u8>>,
    pub mcp_params: ParamHeaders,
    pub acp_tool: Vec<&'a [u8]>,
    /// Whether the request names an MCP session, or a stream to resume.
    in_session: bool,
    pub content_length: u64,
    pub compressed: bool,
    pub upgrade: bool,
    /// The content type asks the server to read the body as something other than UTF-8 text.
    pub unsupported_content_type: bool,
    /// Headers that must not reach the upstream.
    pub remove: Vec<String>,
    /// Headers that some frameworks route by, in place of the request's path.
    pub path_overrides: Vec<String>,
}

impl<'a> Fields<'a> {
    pub fn read(head: &Head<'a>) -> Self {
        let mut fields = Self {
            upgrade: head.method.eq_ignore_ascii_case("CONNECT"),
            ..Self::default()
        };
        for &(name, value) in head.headers {
            fields.add(name, value.trim_ascii());
        }
        fields
    }

    /// Whether the request has no upgrade, session, call header or body, as a public path requires.
    pub fn may_be_public(&self) -> bool {
        let names_a_call = self.mcp_method.len() + self.mcp_name.len() + self.acp_tool.len() > 0;
        !(self.upgrade || self.in_session || names_a_call || self.content_length > 0)
    }

    fn add(&mut self, name: &'a str, value: &'a [u8]) {
        match &*canonical(name) {
            "x-agent-key" => self.agent_key.add(name, value),
            "x-agent-id" => self.agent_id.add(name, value),
            "authorization" => self.authorization.add(name, value),
            "mcp-method" => self.mcp_method.push(value.to_vec()),
            "mcp-name" => self.mcp_name.push(value.to_vec()),
            "x-acp-tool" => self.acp_tool.push(value),
            "x-original-url" | "x-rewrite-url" => self.path_overrides.push(name.to_owned()),
            "mcp-session-id" | "last-event-id" => self.in_session = true,
            "content-length" => {
                let length = str::from_utf8(value).ok().and_then(|v| v.parse().ok());
                self.content_length = self.content_length.max(length.unwrap_or(0));
            }
            "content-encoding" => self.compressed |= !lists_only(value, b"identity"),
            "transfer-encoding" => self.compressed |= !lists_only(value, b"chunked"),
            "content-type" => self.unsupported_content_type |= is_unsupported_content_type(value),
            // Some HTTP/1.1 clients offer h2c with every request, and work fine without it.
            "upgrade" if lists_only(value, b"h2c") => self.remove.push(name.to_owned()),
            "upgrade" | ":protocol" => self.upgrade = true,
            other if other.starts_with("x-grantry-") => self.remove.push(name.to_owned()),
            other => {
                if let Some(param) = other.strip_prefix("mcp-param-") {
                    self.mcp_params.0.push((param.to_owned(), value.to_vec()));
                }
            }
        }
    }
}

/// Normalises a header name. CGI-style servers treat `X_Foo` and `x-foo` as one header, so the
/// guard does too.
fn canonical(name: &str) -> Cow<'_, str> {
    if name.bytes().any(|b| b == b'_' || b.is_ascii_uppercase()) {
        return Cow::Owned(name.to_ascii_lowercase().replace('_', "-"));
    }
    Cow::Borrowed(name)
}

pub(crate) fn lists_only(list: &[u8], word: &[u8]) -> bool {
    let mut items = list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    items.all(|item| item.is_empty() || item.eq_ignore_ascii_case(word))
}

/// Whether a content type selects a form encoding or an unsupported charset. One body can be a
/// harmless JSON message and also, as a form or in UTF-7, a tool call.
fn is_unsupported_content_type(content_type: &[u8]) -> bool {
    if content_type == b"application/json" {
        return false;
    }
    let text = String::from_utf8_lossy(content_type).to_ascii_lowercase();
    let mut charsets = text.split("charset").skip(1).map(|rest| {
        let value = rest.split([';', ',']).next().unwrap_or_default();
        value.trim_matches(['=', '"', ' ', '\t'])
    });
    text.contains("x-www-form-urlencoded")
        || text.contains("multipart/")
        || !charsets.all(|name| matches!(name, "utf-8" | "utf8" | "us-ascii" | "iso-8859-1"))
}
