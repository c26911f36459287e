//! Plain HTTP tool calls: `POST /execute` and `POST /execute/{tool}`.

use percent_encoding::percent_decode_str;

use crate::{
    json::{Scanner, eq_folded},
    refusal::Rejection,
};

const KEYS: [&str; 2] = ["tool_name", "tool"];

/// Every tool name in a request's path, query and headers.
#[derive(Debug)]
pub(crate) struct Names(Vec<String>);

impl Names {
    pub fn read(method: &str, target: &str, headers: &[&[u8]]) -> Result<Self, Rejection> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let rest = path.strip_prefix("/execute");
        let in_path = match rest.filter(|_| method == "POST").ok_or(Rejection::Path)? {
            "" => None,
            rest => Some(segment(rest).ok_or(Rejection::Path)?),
        };
        // Frameworks that merge the query with the body would take a tool from here.
        let in_query = query.split(['&', ';']).filter_map(|pair| {
            let (key, value) = pair.split_once('=')?;
            let key = decoded(&key.replace('+', " "));
            let key = key.split('[').next()?.replace('.', "_");
            (KEYS.iter().any(|name| eq_folded(&key, name))).then(|| decoded(value))
        });
        let in_headers = headers.iter().map(|h| String::from_utf8_lossy(h).into());
        let names = in_path.into_iter().chain(in_query).chain(in_headers);
        Ok(Self(names.collect()))
    }

    /// The tool being called. The path, query, headers and body must agree on it.
    pub fn tool(mut self, body: &[u8]) -> Result<String, Rejection> {
        if !body.is_empty() {
            let values = Scanner::document(body, |scanner| scanner.pick(KEYS))?;
            if body.trim_ascii_start().starts_with(b"[") {
                return Err(Rejection::Batch);
            }
            for value in values.into_iter().flatten().filter(|v| !v.is_null()) {
                let name = value.string();
                (self.0).push(
                    name.ok_or(Rejection::Invalid("a tool's name is a string"))?
                        .into(),
                );
            }
        }
        let tool = self.0.pop().ok_or(Rejection::Invalid(
            "name the tool in the path, in X-ACP-Tool, or as tool_name in the body",
        ))?;
        match self.0.iter().all(|other| *other == tool) {
            true => Ok(tool),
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
