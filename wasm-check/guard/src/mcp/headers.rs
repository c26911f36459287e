//! The HTTP method and MCP headers of a request, which must agree with its JSON-RPC message.

use std::borrow::Cow;
use std::mem::take;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use grantry_engine::json::Raw;

use super::{Message, ParamHeaders};
use crate::Head;
use crate::head::Fields;
use crate::refusal::Rejection;

#[derive(Debug)]
pub(crate) struct Headers {
    is_get: bool,
    is_delete: bool,
    methods: Vec<Vec<u8>>,
    names: Vec<Vec<u8>>,
    pub params: ParamHeaders,
}

impl Headers {
    pub fn read(head: &Head<'_>, fields: &mut Fields<'_>) -> Self {
        Self {
            is_get: head.method == "GET",
            is_delete: head.method == "DELETE",
            methods: take(&mut fields.mcp_method),
            names: take(&mut fields.mcp_name),
            params: take(&mut fields.mcp_params),
        }
    }

    pub fn message<'a>(&self, body: &'a [u8]) -> Result<Message<'a>, Rejection> {
        match body {
            [] if self.is_get || self.is_delete => Ok(Message::default()),
            _ => Message::read(body),
        }
    }

    /// Whether the reply may contain a tool list. Any GET may, since it can resume the stream of an
    /// earlier request.
    pub fn may_return_tool_list(&self, message: &Message<'_>) -> bool {
        self.is_get || message.method.as_deref() == Some("tools/list")
    }

    /// Checks that `Mcp-Method` and `Mcp-Name`, which repeat the body for routers, agree with it.
    /// They do not affect the decision, but something behind the edge may trust them.
    pub fn check_headers_match(&self, message: &Message<'_>) -> Result<(), Rejection> {
        let method = message.method.as_deref();
        match self.methods.as_slice() {
            [] => {}
            [header] if method.is_some_and(|method| method.as_bytes() == header) => {}
            _ => return Err(Rejection::HeaderMismatch("Mcp-Method")),
        }
        let name = match method.and_then(|method| method.split_once('/')) {
            Some(("resources", _)) => message.params.uri,
            Some(("tasks", _)) => message.params.task_id,
            _ => message.params.name,
        };
        match self.names.as_slice() {
            [] => Ok(()),
            [header] if agrees(header, name) => Ok(()),
            _ => Err(Rejection::HeaderMismatch("Mcp-Name")),
        }
    }
}

/// A header's value, which is in Base64 if it is not plain ASCII.
pub(super) fn decoded(header: &[u8]) -> Option<Cow<'_, [u8]>> {
    let encoded = header.strip_prefix(b"=?base64?");
    match encoded.and_then(|rest| rest.strip_suffix(b"?=")) {
        Some(encoded) => STANDARD.decode(encoded).ok().map(Cow::Owned),
        None => Some(Cow::Borrowed(header)),
    }
}

fn agrees(header: &[u8], name: Option<Raw<'_>>) -> bool {
    let both = decoded(header).zip(name.and_then(Raw::string));
    both.is_some_and(|(header, name)| *header == *name.as_bytes())
}
