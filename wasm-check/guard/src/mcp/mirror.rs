//! `Mcp-Method` and `Mcp-Name` repeat the body for routers. They decide nothing, but must agree
//! with it: something behind the edge may believe them.

use std::borrow::Cow;

use base64::{Engine, engine::general_purpose::STANDARD};

use super::Message;
use crate::{json::Raw, refusal::Fault};

#[derive(Clone, Debug, Default)]
pub(crate) struct Mirrors {
    pub methods: Vec<Vec<u8>>,
    pub names: Vec<Vec<u8>>,
}

impl Mirrors {
    pub fn check(&self, message: &Message<'_>) -> Result<(), Fault> {
        let method = message.method.as_deref();
        match self.methods.as_slice() {
            [] => {}
            [header] if method.is_some_and(|method| method.as_bytes() == header) => {}
            _ => return Err(Fault::HeaderMismatch("Mcp-Method")),
        }
        let name = match method {
            Some(method) if method.starts_with("resources/") => message.params.uri,
            _ => message.params.name,
        };
        match self.names.as_slice() {
            [] => Ok(()),
            [header] if agrees(header, name) => Ok(()),
            _ => Err(Fault::HeaderMismatch("Mcp-Name")),
        }
    }
}

fn agrees(header: &[u8], name: Option<Raw<'_>>) -> bool {
    let encoded = header.strip_prefix(b"=?base64?");
    let decoded = match encoded.and_then(|rest| rest.strip_suffix(b"?=")) {
        Some(encoded) => STANDARD.decode(encoded).ok().map(Cow::Owned),
        None => Some(Cow::Borrowed(header)),
    };
    let both = decoded.zip(name.and_then(Raw::string));
    both.is_some_and(|(header, name)| *header == *name.as_bytes())
}
