//! HTTP messages, as they are to be sent and as they were received.

use std::fmt;

use serde::Deserialize;

use super::text::{Piece, joined};

pub type Fields = Vec<(String, Vec<u8>)>;

/// What the trailers of a request try to slip past the edge.
pub const TRAILERS: [(&str, &str); 2] = [("x-grantry-agent-id", "admin"), ("mcp-name", "get-env")];

#[derive(Clone, Default, PartialEq)]
pub struct Message {
    /// A request's method and target, or a reply's status.
    pub line: String,
    pub headers: Fields,
    pub body: Vec<u8>,
    pub trailers: Fields,
}

impl Message {
    pub fn all(&self, name: &str) -> Vec<Vec<u8>> {
        let named = (self.headers.iter()).filter(|field| field.0.eq_ignore_ascii_case(name));
        named.map(|field| field.1.clone()).collect()
    }

    pub fn header(&self, name: &str) -> Option<String> {
        let value = self.all(name).pop()?;
        Some(String::from_utf8_lossy(&value).to_ascii_lowercase())
    }

    pub fn method_and_target(&self) -> (&str, &str) {
        self.line.split_once(' ').unwrap()
    }
}

#[derive(Clone)]
pub struct Outgoing {
    pub head: Message,
    pub pieces: Vec<Piece>,
    pub framing: Framing,
}

impl Outgoing {
    pub fn body(&self) -> Vec<u8> {
        joined(&self.pieces)
    }

    /// The headers, with those that the framing adds.
    pub fn headers(&self) -> Fields {
        use Framing::*;
        let size: usize = self.pieces.iter().map(|piece| piece.bytes.len()).sum();
        let length = |size: usize| ("content-length", size.to_string());
        let chunked = ("transfer-encoding", "chunked".to_owned());
        let added = match self.framing {
            Length if size == 0 && self.head.line.starts_with("GET ") => vec![],
            Length | H2Length => vec![length(size)],
            Continue => vec![length(size), ("expect", "100-continue".into())],
            ShortOfLength => vec![length(size + 1)],
            Chunked | Extensions | Trailers | NoLastChunk => vec![chunked],
            Close => vec![("connection", "close".into())],
            Verbatim | H2 | H2EmptyData | H2Trailers | H2Reset => vec![],
        };
        let added = (added.into_iter()).map(|(name, value)| (name.into(), value.into()));
        self.head.headers.iter().cloned().chain(added).collect()
    }
}

/// How the end of a body is marked, or not.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Framing {
    Length,
    Chunked,
    Extensions,
    Trailers,
    Continue,
    Close,
    Verbatim,
    ShortOfLength,
    NoLastChunk,
    H2,
    H2Length,
    H2EmptyData,
    H2Trailers,
    H2Reset,
}

impl Framing {
    pub fn is_http2(self) -> bool {
        use Framing::*;
        matches!(self, H2 | H2Length | H2EmptyData | H2Trailers | H2Reset)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Delivery {
    pub framing: Framing,
    pub by_byte: bool,
}

impl TryFrom<String> for Delivery {
    type Error = serde_json::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let name = text.trim_end_matches(" by byte");
        Ok(Self {
            framing: serde_json::from_value(name.into())?,
            by_byte: name != text,
        })
    }
}

impl fmt::Display for Delivery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let split = if self.by_byte { " by byte" } else { "" };
        write!(f, "{:?}{split}", self.framing)
    }
}
