//! JSON-RPC over HTTP, for both the stateless and the session-based versions of MCP.

use std::time::Duration;

use grantry_api::json::read_external;
use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderMap, Method};
use reqwest::RequestBuilder;
use serde_json::{Value, json};
use url::Url;

use super::STATELESS;
use super::error::McpError;
use super::events::Events;
use crate::outbound::{Outbound, OutboundResponse};

const SESSION: &str = "mcp-session-id";
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
const NOT_JSON_RPC: McpError = McpError::Malformed("a reply that is not a JSON-RPC response");

pub fn client_info() -> Value {
    json!({ "name": "grantry", "version": env!("CARGO_PKG_VERSION") })
}

pub struct Transport {
    outbound: Outbound,
    url: Url,
    /// The server's stored headers, and the session id once there is one.
    headers: HeaderMap,
    /// The protocol version. `None` while `initialize` is negotiating it.
    pub version: Option<&'static str>,
    last_id: u64,
}

impl Transport {
    pub fn new(outbound: Outbound, url: Url, headers: HeaderMap) -> Self {
        Self {
            outbound,
            url,
            headers,
            version: None,
            last_id: 0,
        }
    }

    /// Sends a JSON-RPC request, and returns its `result`.
    pub async fn call(
        &mut self,
        method: &'static str,
        mut params: Value,
    ) -> Result<Value, McpError> {
        self.last_id += 1;
        let (id, mut request) = (self.last_id, self.request(Method::POST));
        if let (Some(STATELESS), Some(params)) = (self.version, params.as_object_mut()) {
            let meta = json!({
                "io.modelcontextprotocol/protocolVersion": STATELESS,
                "io.modelcontextprotocol/clientInfo": client_info(),
                "io.modelcontextprotocol/clientCapabilities": {},
            });
            params.insert("_meta".into(), meta);
            request = request.header("mcp-method", method);
        }
        let body = json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params });
        let answer = self.outbound.send(request.json(&body)).await?;
        if let ("initialize", Some(session)) = (method, answer.headers().get(SESSION)) {
            self.headers.insert(SESSION, session.clone());
        }
        let status = answer.status();
        let response = read_response(answer, id).await;
        let code = (response.as_ref().ok()).and_then(|r| integer(r.pointer("/error/code")?));
        match code {
            Some(code) => Err(McpError::JsonRpc {
                method,
                code,
                status,
            }),
            None if !status.is_success() => Err(McpError::Status(status)),
            None => (response?.get_mut("result").map(Value::take)).ok_or(NOT_JSON_RPC),
        }
    }

    pub async fn notify(&self, method: &'static str) -> Result<(), McpError> {
        let body = json!({ "jsonrpc": "2.0", "method": method });
        let request = self.request(Method::POST).json(&body);
        self.outbound.send(request).await?.success()?;
        Ok(())
    }

    /// Ends the session, if there is one. This is best effort, since a server may refuse.
    pub async fn close(self) {
        if self.headers.contains_key(SESSION) {
            let delete = self.outbound.send(self.request(Method::DELETE));
            drop(tokio::time::timeout(CLOSE_TIMEOUT, delete).await);
        }
    }

    fn request(&self, method: Method) -> RequestBuilder {
        let request = (self.outbound.request(method, self.url.clone()))
            .headers(self.headers.clone())
            .header(ACCEPT, "application/json, text/event-stream");
        match self.version {
            Some(version) => request.header("mcp-protocol-version", version),
            None => request,
        }
    }
}

/// Reads the response from a JSON or SSE body, and stops there, since the stream may stay open.
async fn read_response(mut answer: OutboundResponse, id: u64) -> Result<Value, McpError> {
    let kind = answer.headers().get(CONTENT_TYPE);
    let kind = kind.and_then(|kind| kind.to_str().ok()?.split(';').next());
    if !kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("text/event-stream")) {
        return parse_response(id, &answer.bytes().await?)?.ok_or(NOT_JSON_RPC);
    }
    let mut events = Events::default();
    while let Some(chunk) = answer.chunk().await? {
        for message in chunk.iter().filter_map(|byte| events.push(*byte)) {
            if let Some(response) = parse_response(id, &message)? {
                return Ok(response);
            }
        }
    }
    Err(McpError::Malformed("a stream that ended with no response"))
}

/// Reads a JSON number as an integer. Some encoders write the id `1` back as `1.0`.
fn integer<T: TryFrom<i128>>(value: &Value) -> Option<T> {
    grantry_engine::whole_number(&value.as_number()?.to_string())
}

/// The message, if it is the result for `id` or any error. A server's own requests may reuse the
/// id, and an error has no id if the server could not parse the request.
fn parse_response(id: u64, message: &[u8]) -> Result<Option<Value>, McpError> {
    let message = match read_external(message) {
        Err(error) if error.is_data() => return Err(McpError::UnacceptableJson(error)),
        message => message.unwrap_or_default(),
    };
    let is_ours = message.get("id").and_then(integer) == Some(id);
    let is_result = is_ours && message.get("result").is_some();
    let is_error = message.get("error").is_some_and(Value::is_object);
    Ok((is_result || is_error).then_some(message))
}
