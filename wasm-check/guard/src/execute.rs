//! Plain HTTP tool calls: `POST /execute` and `POST /execute/{tool}`.

use std::borrow::Cow;

use grantry_engine::json::{Scanner, eq_folded};
use percent_encoding::percent_decode_str;

use crate::mcp::{Source, ToolCall};
use crate::refusal::Rejection;

const KEYS: [&str; 2] = ["tool_name", "tool"];

/// Every tool name in a request's path, query and headers.
#[derive(Debug)]
pub(crate) struct Names {
    names: Vec<String>,
    /// Whether the query has anything else, which a framework could merge into the arguments.
    pub has_other_parameters: bool,
}

impl Names {
    pub fn read(method: &str, target: &str, headers: &[&[u8]]) -> Result<Self, Rejection> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let rest = path.strip_prefix("/execute");
        let in_path = match rest.filter(|_| method == "POST").ok_or(Rejection::Path)? {
            "" => None,
            rest => Some(segment(rest).ok_or(Rejection::Path)?),
        };
        // Frameworks that merge the query with the body would take a tool from here.
        let pairs = query.split(['&', ';']).filter(|pair| !pair.is_empty());
        let in_query = pairs.clone().filter_map(|pair| {
            let (key, value) = pair.split_once('=')?;
            let key = decoded(&key.replace('+', " "));
            let key = key.split('[').next()?.replace('.', "_");
            (KEYS.iter().any(|name| eq_folded(&key, name))).then(|| decoded(value))
        });
        let in_headers = headers.iter().map(|h| String::from_utf8_lossy(h).into());
        let has_other_parameters = in_query.clone().count() < pairs.count();
        let names = in_path.into_iter().chain(in_query).chain(in_headers);
        Ok(Self {
            names: names.collect(),
            has_other_parameters,
        })
    }

    /// The call, whose arguments are the body. The path, query, headers and body must agree on its
    /// tool.
    pub fn call<'a>(&'a self, body: &'a [u8]) -> Result<ToolCall<'a>, Rejection> {
        let mut names: Vec<Cow<'a, str>> = self.names.iter().map(Cow::from).collect();
        let mut arguments = None;
        if !body.is_empty() {
            let (whole, values) = Scanner::document(body, |scanner| {
                let (span, values) = scanner.spanning(|scanner| scanner.pick(KEYS))?;
                Ok((scanner.raw(span)?, values))
            })?;
            if whole.is_array() {
                return Err(Rejection::Batch);
            }
            for value in values.into_iter().flatten().filter(|v| !v.is_null()) {
                names.push(
                    value
                        .string()
                        .ok_or(Rejection::Invalid("a tool's name is a string"))?,
                );
            }
            arguments = Some(whole);
        }
        let name = names.pop().ok_or(Rejection::Invalid(
            "name the tool in the path, in X-ACP-Tool, or as tool_name in the body",
        ))?;
        let source = Source::Value(arguments);
        match names.iter().all(|other| *other == name) {
            true => Ok(ToolCall { name, source }),
            false => Err(Rejection::ToolMismatch),
        }
    }
}

/// The tool name in a path segment. `.` and `..` are valid tool names, but are refused here because
/// as dot segments they lead to another path.
fn segment(rest: &str) -> Option<String> {
    let name = decoded(rest.strip_prefix('/')?);
    (!name.contains('/') && !matches!(&*name, "" | "." | "..")).then_some(name)
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
