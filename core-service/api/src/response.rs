//! The core's answer to a [`Call`], as a client reads it.

use std::fmt;

use http::header::ETAG;
use http::{HeaderMap, StatusCode};
use serde::Deserialize;
use serde_json::Value;

use crate::{Call, ErrorCode, ErrorSubject, FieldError, Meta, Output, json};

/// A successful reply.
pub struct Response<T> {
    pub data: T,
    pub meta: Meta,
    /// The `ETag` header, to make a write conditional on this reply.
    pub etag: Option<String>,
    body: Vec<u8>,
    data_field: Option<&'static str>,
}

impl<R: Output> Call<R> {
    /// Decodes the reply to this call, if its status was a success.
    pub fn decode(
        &self,
        headers: &HeaderMap,
        body: Vec<u8>,
    ) -> serde_json::Result<Response<R::Data>> {
        let (data, meta) = R::decode(&body)?;
        let etag = headers.get(ETAG).and_then(|etag| etag.to_str().ok());
        Ok(Response {
            data,
            meta,
            etag: etag.map(str::to_owned),
            body,
            data_field: R::DATA_FIELD,
        })
    }
}

impl<T> Response<T> {
    /// The data exactly as the core sent it, with any fields that this version does not know.
    pub fn json(&self) -> serde_json::Result<Value> {
        let mut fields: serde_json::Map<_, _> = json::read_reply(&self.body)?;
        if let Some(field) = self.data_field {
            return Ok(fields.remove(field).unwrap_or_default());
        }
        fields.retain(|name, _| name != "ok" && name != "meta");
        Ok(fields.into())
    }
}

/// An error response.
#[derive(Clone, Debug)]
pub struct ErrorResponse {
    pub status: StatusCode,
    /// `None` from a proxy, a 0.1.0 core, or a core with codes that this version does not know.
    pub code: Option<ErrorCode>,
    /// The sentence for people, which includes the details. Empty if the body had none.
    pub error: String,
    /// The bad fields of a 422.
    pub details: Vec<FieldError>,
    /// The agent or role of a policy document that a 403 or a 409 is about.
    pub subject: Option<ErrorSubject>,
}

impl ErrorResponse {
    /// Reads as much as it can of either form of error body, since a proxy may have written it.
    pub fn decode(status: StatusCode, body: &[u8]) -> Self {
        let body: Value = serde_json::from_slice(body).unwrap_or_default();
        let error = body.get("error").and_then(Value::as_str);
        let details = body.pointer("/meta/details").or(body.get("details"));
        Self {
            status,
            code: (body.get("code")).and_then(|code| ErrorCode::deserialize(code).ok()),
            error: error.unwrap_or_default().to_owned(),
            details: (details.and_then(|list| Vec::deserialize(list).ok())).unwrap_or_default(),
            subject: (body.pointer("/meta/subject"))
                .and_then(|it| Deserialize::deserialize(it).ok()),
        }
    }
}

impl fmt::Display for ErrorResponse {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "the core answered {}", self.status)?;
        match self.error.as_str() {
            "" => Ok(()),
            error => write!(formatter, ": {error}"),
        }
    }
}

impl std::error::Error for ErrorResponse {}
