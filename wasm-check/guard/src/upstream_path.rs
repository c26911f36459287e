//! Confines an edge to the path in its upstream's URL, since one host may serve several tool servers.

use std::{borrow::Cow, str::FromStr};

use percent_encoding::percent_decode_str;

use crate::{Protocol, refusal::Rejection};

/// The path of the tool server's URL. The default, `/`, confines nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UpstreamPath {
    /// The path as it was given, which is where a request for `/mcp` goes.
    endpoint: String,
    /// The segments that every forwarded path starts with, still percent-encoded.
    base: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "upstream_path: {0:?} must be a percent-encoded path that starts with /, with no query or dot segment"
)]
pub struct BadUpstreamPath(String);

impl FromStr for UpstreamPath {
    type Err = BadUpstreamPath;

    fn from_str(path: &str) -> Result<Self, BadUpstreamPath> {
        let is_allowed = |byte: u8| byte.is_ascii_graphic() && !b"?#\\".contains(&byte);
        let is_dots = |segment| matches!(&*decoded(segment), b"." | b"..");
        if !path.starts_with('/') || !path.bytes().all(is_allowed) || path.split('/').any(is_dots) {
            return Err(BadUpstreamPath(path.to_owned()));
        }
        // An HTTP+SSE server takes its messages at a sibling of its `/sse` path.
        let base = path.trim_end_matches('/');
        let base = base.strip_suffix("/sse").unwrap_or(base);
        Ok(Self {
            endpoint: path.to_owned(),
            base: base.split('/').skip(1).map(str::to_owned).collect(),
        })
    }
}

impl UpstreamPath {
    pub(crate) fn confines(&self) -> bool {
        !self.base.is_empty()
    }

    /// The path and query to forward. Dot segments are resolved, so the server cannot resolve them
    /// differently.
    pub(crate) fn route<'a>(
        &self,
        target: &'a str,
        protocol: Protocol,
    ) -> Result<Cow<'a, str>, Rejection> {
        if !self.confines() {
            return Ok(target.into());
        }
        let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
        let segments = resolved(path).ok_or(Rejection::OutsideUpstream)?;
        let path = match (protocol, segments.as_slice()) {
            (Protocol::Mcp, ["mcp"]) if self.endpoint == "/mcp/" => Some(self.endpoint.clone()),
            (Protocol::Mcp, ["mcp"]) => self.inside(&segments).or(Some(self.endpoint.clone())),
            (Protocol::Execute, ["execute", ..]) => {
                let prefix = self.execute_prefix().map(String::as_str);
                self.inside(&Vec::from_iter(prefix.chain(segments.iter().copied())))
            }
            _ => self.inside(&segments),
        };
        Ok((path.ok_or(Rejection::OutsideUpstream)? + query).into())
    }

    /// The part of a routed target that the `execute` protocol reads: `/execute` and what follows.
    pub(crate) fn execute_target<'a>(&self, routed: &'a str) -> &'a str {
        let prefix = self.execute_prefix().map(|segment| 1 + segment.len());
        routed.get(prefix.sum::<usize>()..).unwrap_or_default()
    }

    /// The segments before `/execute`, which the upstream's URL may include or leave out.
    fn execute_prefix(&self) -> impl Iterator<Item = &String> {
        let end = self.base.iter().rposition(|segment| segment == "execute");
        self.base.iter().take(end.unwrap_or(self.base.len()))
    }

    /// The path made of these segments, if it is at or under the base on any server.
    fn inside(&self, segments: &[&str]) -> Option<String> {
        let (start, rest) = segments.split_at_checked(self.base.len())?;
        let is_base = (start.iter().zip(&self.base)).all(|(a, b)| decoded(a) == decoded(b));
        let is_doubled_slash = rest.iter().rev().skip(1).any(|segment| segment.is_empty());
        if !is_base || is_doubled_slash || !rest.iter().copied().all(is_plain_name) {
            return None;
        }
        let base = self.base.iter().map(String::as_str);
        let all = base.chain(rest.iter().copied());
        Some(all.flat_map(|segment| ["/", segment]).collect())
    }
}

/// A path's segments after resolving `.` and `..`, in plain or percent-encoded form.
fn resolved(path: &str) -> Option<Vec<&str>> {
    let (mut kept, mut ends_in_dots) = (Vec::new(), false);
    for segment in path.strip_prefix('/')?.split('/') {
        let name = decoded(segment);
        ends_in_dots = matches!(&*name, b"." | b"..");
        match &*name {
            b"." => {}
            b".." => _ = kept.pop(),
            _ => kept.push(segment),
        }
    }
    kept.extend(ends_in_dots.then_some(""));
    Some(kept)
}

/// Whether no server could read a segment as `..` or as several segments. Servers are known to
/// decode twice, split at `\`, cut at `;` or NUL, trim spaces, and fold full-width punctuation.
fn is_plain_name(segment: &str) -> bool {
    let is_plain = |c: char| c.is_alphanumeric() || " -._~!$&'()*+,=:@".contains(c);
    str::from_utf8(&decoded(segment)).is_ok_and(|name| {
        name.chars().all(is_plain) && !name.trim_start_matches([' ', '+']).starts_with("..")
    })
}

fn decoded(segment: &str) -> Cow<'_, [u8]> {
    percent_decode_str(segment).into()
}
