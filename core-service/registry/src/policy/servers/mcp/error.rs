//! MCP client errors.

use http::StatusCode;

use crate::outbound::OutboundError;
use crate::wire::ApiError;

/// A failed MCP call. Each message completes "The server ...", and none includes the server's own
/// text, which may echo the secret headers.
#[derive(Debug, thiserror::Error)]
pub enum McpError {
    #[error(transparent)]
    Call(#[from] OutboundError),
    #[error("answered {0}; check its `url` and `headers`")]
    Status(StatusCode),
    #[error("refused {method} with JSON-RPC error {code} (HTTP {status})")]
    JsonRpc {
        method: &'static str,
        code: i64,
        status: StatusCode,
    },
    #[error("sent {0}")]
    Malformed(&'static str),
    #[error("sent JSON that is refused: it {0}")]
    UnacceptableJson(serde_json::Error),
    #[error("offers no version of MCP that this core supports")]
    NoCommonVersion,
    #[error("has a tool list over the limit of {0} {1}")]
    OverLimit(usize, &'static str),
    #[error("did not finish in {0} s")]
    TimedOut(u64),
}

impl From<McpError> for ApiError {
    fn from(error: McpError) -> Self {
        match error {
            McpError::Call(error) => error.into_api_error("The server"),
            error => Self::BadGateway(format!("The server {error}.")),
        }
    }
}
