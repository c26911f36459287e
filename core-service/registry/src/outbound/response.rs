//! The size-limited response to an outbound HTTP call, and its errors.

use std::error::Error;

use bytes::Bytes;
use grantry_api::quoted;
use http::{HeaderMap, StatusCode};
use reqwest::Response;
use serde::de::DeserializeOwned;

use super::TIMEOUT;
use crate::wire::ApiError;

const MAX_BODY_MIB: usize = 8;

/// A failed outbound call. Each message completes a sentence such as "The server ...", and none
/// includes a URL, which may be secret.
#[derive(Debug, thiserror::Error)]
pub enum OutboundError {
    #[error("is at an address that is neither public nor in GRANTRY_OUTBOUND_ALLOW")]
    Forbidden,
    #[error("did not answer in {} s", TIMEOUT.as_secs())]
    TimedOut,
    #[error("cannot be reached ({0})")]
    Unreachable(String),
    #[error("redirects too many times")]
    Redirects,
    #[error("sent a reply over the limit of {MAX_BODY_MIB} MiB")]
    TooLarge,
    #[error("answered {0}")]
    Status(StatusCode),
    #[error("sent a reply that cannot be read: {0}")]
    Unreadable(String),
}

impl OutboundError {
    /// Converts to an API error. `called` is the message's subject, such as "The server".
    pub fn into_api_error(self, subject: &str) -> ApiError {
        match self {
            Self::Forbidden => ApiError::invalid("url", self.to_string()),
            _ => ApiError::BadGateway(format!("{subject} {self}.")),
        }
    }
}

impl From<reqwest::Error> for OutboundError {
    fn from(error: reqwest::Error) -> Self {
        if error.is_timeout() {
            return Self::TimedOut;
        }
        let error = error.without_url();
        let mut cause: &dyn Error = &error;
        while let Some(deeper) = cause.source() {
            if let Some(Self::Forbidden) = deeper.downcast_ref() {
                return Self::Forbidden;
            }
            cause = deeper;
        }
        Self::Unreachable(cause.to_string())
    }
}

impl From<serde_json::Error> for OutboundError {
    fn from(error: serde_json::Error) -> Self {
        Self::Unreadable(quoted(&error.to_string()))
    }
}

/// A response whose body is read within the size limit.
pub struct OutboundResponse {
    reply: Response,
    bytes_read: usize,
}

impl OutboundResponse {
    pub(super) fn new(reply: Response) -> Self {
        Self {
            reply,
            bytes_read: 0,
        }
    }

    pub fn status(&self) -> StatusCode {
        self.reply.status()
    }

    pub fn headers(&self) -> &HeaderMap {
        self.reply.headers()
    }

    pub fn success(self) -> Result<Self, OutboundError> {
        match self.status() {
            status if status.is_success() => Ok(self),
            status => Err(OutboundError::Status(status)),
        }
    }

    /// The next part of the body, or `None` at its end.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, OutboundError> {
        let chunk = self.reply.chunk().await?;
        self.bytes_read += chunk.as_ref().map_or(0, Bytes::len);
        if self.bytes_read > MAX_BODY_MIB << 20 {
            return Err(OutboundError::TooLarge);
        }
        Ok(chunk)
    }

    pub async fn bytes(mut self) -> Result<Vec<u8>, OutboundError> {
        let mut body = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    pub async fn json<T: DeserializeOwned>(self) -> Result<T, OutboundError> {
        Ok(serde_json::from_slice(&self.bytes().await?)?)
    }
}
