//! `Mcp-Param-*` headers, which mirror arguments for routers. The body decides, and something behind
//! the edge may trust the headers, so they must agree.

use grantry_engine::{
    Arguments, Condition,
    json::{Raw, eq_folded},
    whole_number,
};

use super::headers::decoded;
use crate::refusal::Rejection;

/// How deep in nested objects a mirrored argument is looked for.
const MAX_DEPTH: usize = 8;
const MISMATCH: Rejection = Rejection::HeaderMismatch("Mcp-Param");

/// Each header's name after the prefix, and its value.
#[derive(Debug, Default)]
pub(crate) struct ParamHeaders(pub Vec<(String, Vec<u8>)>);

impl ParamHeaders {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A header named like an argument that was read must have that argument's value. A tool's schema
    /// may give a header any other name, so each of the rest must have some argument's value.
    pub fn check(
        &self,
        arguments: Option<&Arguments<'_>>,
        conditions: &[&Condition],
        is_held: bool,
    ) -> Result<(), Rejection> {
        if conditions.is_empty() && !is_held {
            return Ok(());
        }
        let arguments = arguments.ok_or(MISMATCH)?;
        let mut read: Vec<_> = conditions.iter().flat_map(|c| c.argument_paths()).collect();
        let is_header = |key: &str| self.0.iter().any(|(name, _)| eq_folded(key, name));
        // An approver reads every argument.
        let keys = arguments
            .members()
            .filter(|_| is_held)
            .filter_map(|(key, _)| key.string());
        read.extend(
            keys.filter(|key| is_header(key))
                .take(self.0.len())
                .map(|key| vec![key.into()]),
        );

        let headers = self.0.iter().map(|(name, value)| {
            let is_named = |path: &&Vec<String>| path.last().is_some_and(|k| eq_folded(k, name));
            Some(Header {
                value: String::from_utf8(decoded(value)?.into_owned()).ok()?,
                paths: read.iter().filter(is_named).collect(),
            })
        });
        let mut unmatched = headers.collect::<Option<_>>().ok_or(MISMATCH)?;
        remove_mirrored(&mut arguments.members(), &mut Vec::new(), &mut unmatched);
        unmatched.is_empty().then_some(()).ok_or(MISMATCH)
    }
}

struct Header<'a> {
    value: String,
    /// The arguments that the header may mirror. If empty, any.
    paths: Vec<&'a Vec<String>>,
}

fn remove_mirrored<'a>(
    members: &mut dyn Iterator<Item = (Raw<'a>, Raw<'a>)>,
    path: &mut Vec<String>,
    headers: &mut Vec<Header<'_>>,
) {
    for (key, value) in members {
        path.push(key.string().unwrap_or_default().into());
        if value.is_object() && path.len() < MAX_DEPTH {
            remove_mirrored(&mut value.members(), path, headers);
        } else if !(value.is_object() || value.is_array() || value.is_null()) {
            let text = value.string().unwrap_or(value.0.into());
            let whole = whole_number::<i64>(value.0).map(|number| number.to_string());
            headers.retain(|header| {
                let agrees = header.value == text || Some(&header.value) == whole.as_ref();
                !(agrees && (header.paths.is_empty() || header.paths.contains(&&*path)))
            });
        }
        path.pop();
    }
}
