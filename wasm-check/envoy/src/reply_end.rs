//! Finds a reply's last chunk. Envoy does not flag it if trailers follow, and a filter cannot add to
//! the body once they have come.

use grantry_guard::Header;

use crate::headers::value_of;

pub enum ReplyEnd {
    /// No trailers can follow, so Envoy's `end_of_stream` flag is enough.
    EndOfStream,
    /// This many bytes of the `Content-Length` have yet to come.
    Length(usize),
    /// The body ends with the bracket that closes its JSON value.
    Json(Brackets),
}

#[derive(Default)]
pub struct Brackets {
    depth: usize,
    in_string: bool,
    after_backslash: bool,
}

impl ReplyEnd {
    pub fn of(headers: &[Header<'_>], upstream_trailers: bool) -> Self {
        let has = |name| value_of(headers, name).is_some();
        let is_http1 = has("transfer-encoding") || has("connection");
        match value_of(headers, "content-length").and_then(|length| length.parse().ok()) {
            Some(length) => Self::Length(length),
            None if is_http1 && !upstream_trailers && !has("trailer") => Self::EndOfStream,
            None => Self::Json(Brackets::default()),
        }
    }

    pub fn is_reached_by(&mut self, chunk: &[u8]) -> bool {
        match self {
            Self::EndOfStream => false,
            Self::Length(left) => {
                *left = left.saturating_sub(chunk.len());
                *left == 0
            }
            Self::Json(brackets) => {
                let is_closed = chunk.iter().find_map(|&byte| brackets.read(byte));
                if is_closed.is_some() {
                    *self = Self::EndOfStream;
                }
                is_closed == Some(true)
            }
        }
    }
}

impl Brackets {
    /// `Some(true)` once the value is closed, and `Some(false)` if the body is not JSON.
    fn read(&mut self, byte: u8) -> Option<bool> {
        match byte {
            _ if self.after_backslash => self.after_backslash = false,
            b'\\' if self.in_string => self.after_backslash = true,
            _ if self.in_string => self.in_string = byte != b'"',
            b'{' | b'[' => self.depth += 1,
            // White space, or part of a byte order mark.
            b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf => {}
            _ if self.depth == 0 => return Some(false),
            b'"' => self.in_string = true,
            b'}' | b']' if self.depth == 1 => return Some(true),
            b'}' | b']' => self.depth -= 1,
            _ => {}
        }
        None
    }
}
