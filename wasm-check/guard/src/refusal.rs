//! Why a request is not forwarded, and the reply that says so.

use grantry_engine::json::{JsonError, MAX_DEPTH, Raw};
use grantry_engine::{CallReason, Reason};
use serde_json::json;

use crate::denial::{Denial, truncated};
use crate::reply::MAX_BUFFERED;
use crate::{ByteSize, Config, Identity, Protocol};

/// A reply to send in place of forwarding.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Refusal {
    pub status: u16,
    /// A decision's reason, or the name of what was wrong with the request.
    pub reason: &'static str,
    /// The JSON body.
    pub body: String,
}

impl Refusal {
    /// The reply's headers: those of [`Self::headers`], and a rate limit's `Retry-After`.
    pub fn all_headers(&self) -> Vec<(&'static str, &str)> {
        let mut headers = self.headers();
        headers.extend(self.retry_after().map(|seconds| ("retry-after", seconds)));
        headers
    }

    /// The body's `retry_after`. Only the request's id, which comes earlier, is a client's own JSON.
    fn retry_after(&self) -> Option<&str> {
        let is_limited = self.reason == CallReason::RateLimited.as_str();
        let (_, rest) = is_limited.then(|| self.body.rsplit_once(r#""retry_after":"#))??;
        rest.split(|c: char| !c.is_ascii_digit()).next()
    }

    /// The headers whose values are constants.
    pub fn headers(&self) -> Vec<(&'static str, &'static str)> {
        let mut headers = vec![
            ("content-type", "application/json"),
            ("x-grantry-reason", self.reason),
        ];
        headers.extend(match self.status {
            401 => Some(("www-authenticate", "Bearer realm=\"grantry\"")),
            503 => Some(("retry-after", "1")),
            _ => None,
        });
        headers
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Rejection {
    /// The engine denied the tool or the agent.
    Denied(Box<Denial>),
    NoCredential,
    BadCredential,
    Upgrade,
    TooLarge,
    Compressed,
    UnsupportedContentType,
    Json(JsonError),
    Batch,
    Invalid(&'static str),
    HeaderMismatch(&'static str),
    RpcMethod(String),
    Path,
    OutsideUpstream,
    ToolMismatch,
    /// A rule reads the body of an `execute` request whose query has parameters.
    ArgumentsInQuery,
    UnreadableReply,
    /// Other replies have used up the memory that this one needs.
    Busy,
    /// The host could not give the guard the request as it arrived.
    Unreadable,
}

impl From<JsonError> for Rejection {
    fn from(error: JsonError) -> Self {
        Self::Json(error)
    }
}

impl From<Reason> for Rejection {
    fn from(reason: Reason) -> Self {
        Self::Denied(Denial::new(reason.into(), None))
    }
}

const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const HEADER_MISMATCH: i32 = -32020;

impl Rejection {
    /// Builds the reply. `id` is the JSON-RPC request's id, if it has one and was parsed that far.
    pub fn refusal(&self, config: &Config, id: Option<Raw<'_>>, revision: u64) -> Refusal {
        let (status, code, reason) = self.codes();
        let denial = match self {
            Self::Denied(denial) => Some(denial),
            _ => None,
        };
        let (message, tool) = (self.message(config), denial.and_then(|d| d.tool.as_deref()));
        let mut data = json!({ "reason": reason, "tool": tool, "revision": revision });
        if let Some((fields, denial)) = data.as_object_mut().zip(denial) {
            fields.extend(denial.details());
        }
        let body = match config.protocol {
            Protocol::Mcp => {
                let id = id.map_or("null", |id| id.0);
                let error = json!({ "code": code, "message": message, "data": data });
                format!(r#"{{"jsonrpc":"2.0","id":{id},"error":{error}}}"#)
            }
            Protocol::Execute => {
                json!({ "success": false, "data": null, "error": message, "meta": data })
                    .to_string()
            }
        };
        Refusal {
            status: match (status, id) {
                // Some official clients hang on a 403, so a denial with a request id uses
                // `deny_status`, 200 by default.
                (403, Some(_)) => config.deny_status,
                (429, Some(_)) if config.deny_status == 200 => 200,
                _ => status,
            },
            reason,
            body,
        }
    }

    /// The HTTP status, the JSON-RPC code and the reason.
    fn codes(&self) -> (u16, i32, &'static str) {
        match self {
            Self::Denied(denial) => {
                let (status, code) = match denial.reason {
                    CallReason::Plain(Reason::NoSnapshot | Reason::StaleSnapshot) => (503, 503),
                    CallReason::RateLimited => (429, 429),
                    CallReason::AmbiguousKey => (400, INVALID_REQUEST),
                    _ => (403, 403),
                };
                (status, code, denial.reason.as_str())
            }
            Self::NoCredential => (401, 401, "missing_credential"),
            Self::BadCredential => (401, 401, "invalid_credential"),
            Self::Upgrade => (403, 403, "upgrade_refused"),
            Self::TooLarge => (413, 413, "body_too_large"),
            Self::Compressed => (415, 415, "compressed_body"),
            Self::UnsupportedContentType => (415, 415, "unsupported_content_type"),
            Self::Json(JsonError::Syntax) => (400, PARSE_ERROR, "invalid_json"),
            Self::Json(JsonError::TooDeep) => (400, PARSE_ERROR, "nested_too_deep"),
            Self::Json(JsonError::Ambiguous(_)) | Self::ArgumentsInQuery => {
                (400, INVALID_REQUEST, "ambiguous_key")
            }
            Self::Batch => (400, INVALID_REQUEST, "batch_refused"),
            Self::Invalid(_) => (400, INVALID_REQUEST, "invalid_request"),
            Self::HeaderMismatch(_) => (400, HEADER_MISMATCH, "header_mismatch"),
            Self::RpcMethod(_) => (403, 403, "method_not_allowed"),
            Self::Path | Self::OutsideUpstream => (403, 403, "path_not_allowed"),
            Self::ToolMismatch => (400, INVALID_REQUEST, "tool_mismatch"),
            Self::UnreadableReply => (502, 502, "unreadable_reply"),
            Self::Busy => (503, 503, "edge_busy"),
            Self::Unreadable => (500, 500, "unreadable_request"),
        }
    }

    fn message(&self, config: &Config) -> String {
        match self {
            Self::Denied(denial) => denial.message(),
            Self::ArgumentsInQuery => {
                "A rule reads this call's arguments. Send them in the body, with no query.".into()
            }
            Self::NoCredential => match config.identity {
                Identity::Key => "Send this agent's key in X-Agent-Key, or as a bearer token.",
                Identity::Jwt => "Send this agent's JWT as a bearer token.",
                Identity::Mtls => "Connect with a client certificate that has a URI SAN.",
                Identity::Header => "Send this agent's id or name in X-Agent-ID.",
            }
            .into(),
            Self::BadCredential => "The credential is wrong, revoked, expired or repeated.".into(),
            Self::Upgrade => "Protocol upgrades cannot be inspected. Use plain HTTP.".into(),
            Self::TooLarge => format!("The body is over the limit of {}.", config.max_body),
            Self::Compressed => "A compressed body cannot be inspected. Send it plain.".into(),
            Self::UnsupportedContentType => "Send the body as application/json, in UTF-8.".into(),
            Self::Json(JsonError::Syntax) => {
                "The body must be exactly one JSON value, in UTF-8.".into()
            }
            Self::Json(JsonError::TooDeep) => {
                format!("The JSON is nested past the limit of {MAX_DEPTH} levels.")
            }
            Self::Json(JsonError::Ambiguous(key)) => {
                format!("Servers could read '{key}' in two ways. Send it once, spelt exactly.")
            }
            Self::Batch => "Batches are refused. Send one message per request.".into(),
            Self::Invalid(rule) => format!("The request is not valid: {rule}."),
            Self::HeaderMismatch(header) => format!("The {header} header disagrees with the body."),
            Self::RpcMethod(method) => {
                format!("The method '{}' is not allowed here.", truncated(method))
            }
            Self::Path => "Only POST /execute and POST /execute/{tool} are allowed here.".into(),
            Self::OutsideUpstream => {
                let usual = match config.protocol {
                    Protocol::Mcp => "/mcp",
                    Protocol::Execute => "/execute",
                };
                format!("The path is outside this edge's tool server. Use {usual}.")
            }
            Self::ToolMismatch => {
                "The path, query, X-ACP-Tool header and body name different tools.".into()
            }
            Self::UnreadableReply => format!(
                "The server's reply was withheld: it must be unambiguous, uncompressed JSON of at most {}.",
                ByteSize(MAX_BUFFERED)
            ),
            Self::Busy => "The edge is holding too many large replies. Try again shortly.".into(),
            Self::Unreadable => "The proxy could not read the request. Try again.".into(),
        }
    }
}
