//! A minimal MCP client over Streamable HTTP: the handshake and `tools/list`.

mod error;
mod events;
mod transport;

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use http::HeaderMap;
use serde_json::{Value, json};
use url::Url;

use self::error::McpError;
use self::transport::{Transport, client_info};
use crate::outbound::Outbound;
use crate::wire::ApiResult;

/// The stateless protocol version, which has no session or `initialize`.
const STATELESS: &str = "2026-07-28";
/// The protocol versions that start with `initialize`. The client requests the first.
const WITH_HANDSHAKE: [&str; 4] = ["2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05"];

const METHOD_NOT_FOUND: i64 = -32601;
const HEADER_MISMATCH: i64 = -32020;
const MISSING_CAPABILITY: i64 = -32021;

const DEADLINE: Duration = Duration::from_secs(30);
const MAX_PAGES: usize = 200;
const MAX_TOOLS: usize = 5000;
const MAX_LIST_MIB: usize = 8;

/// Each tool's whole definition as JSON text, by its name.
pub type Tools = BTreeMap<String, String>;

pub struct Client(Transport);

/// What the handshake learned about the server.
struct Handshake {
    version: &'static str,
    declares_tools: bool,
}

impl Handshake {
    fn new(version: &'static str, result: &Value) -> Self {
        Self {
            version,
            declares_tools: result.pointer("/capabilities/tools").is_some(),
        }
    }
}

impl Client {
    pub fn new(outbound: Outbound, url: Url, headers: HeaderMap) -> Self {
        Self(Transport::new(outbound, url, headers))
    }

    /// Connects, runs the handshake, and returns the negotiated protocol version.
    pub async fn handshake(mut self) -> ApiResult<&'static str> {
        let handshake = with_deadline(self.negotiate()).await;
        self.0.close().await;
        Ok(handshake?.version)
    }

    /// Fetches all of the server's tools, and returns them with the negotiated protocol version.
    pub async fn list_tools(mut self) -> ApiResult<(&'static str, Tools)> {
        let listed = with_deadline(async {
            let handshake = self.negotiate().await?;
            Ok((handshake.version, self.read_tool_pages(&handshake).await?))
        });
        let listed = listed.await;
        self.0.close().await;
        Ok(listed?)
    }

    /// Negotiates the version, trying the stateless `server/discover` first. If the server rejects
    /// that with any error not specific to the stateless version, falls back to `initialize`.
    async fn negotiate(&mut self) -> Result<Handshake, McpError> {
        self.0.version = Some(STATELESS);
        match self.0.call("server/discover", json!({})).await {
            Ok(result) => {
                let offered = result.get("supportedVersions").and_then(Value::as_array);
                if offered.is_some_and(|offered| offered.contains(&STATELESS.into())) {
                    return Ok(Handshake::new(STATELESS, &result));
                }
            }
            Err(McpError::JsonRpc { code, .. })
                if code != HEADER_MISMATCH && code != MISSING_CAPABILITY => {}
            Err(McpError::Status(_) | McpError::Malformed(_)) => {}
            Err(error) => return Err(error),
        }
        self.initialize().await
    }

    async fn initialize(&mut self) -> Result<Handshake, McpError> {
        let [newest, ..] = WITH_HANDSHAKE;
        let offer =
            json!({ "protocolVersion": newest, "capabilities": {}, "clientInfo": client_info() });
        self.0.version = None;
        let result = self.0.call("initialize", offer).await?;
        let chosen = result.get("protocolVersion").and_then(Value::as_str);
        let version = WITH_HANDSHAKE.into_iter().find(|v| Some(*v) == chosen);
        let version = version.ok_or(McpError::NoCommonVersion)?;
        self.0.version = Some(version);
        self.0.notify("notifications/initialized").await?;
        Ok(Handshake::new(version, &result))
    }

    async fn read_tool_pages(&mut self, handshake: &Handshake) -> Result<Tools, McpError> {
        let (mut tools, mut cursors, mut bytes) = (Tools::new(), HashSet::new(), 0);
        let mut params = json!({});
        for number in 0..MAX_PAGES {
            let mut page = match self.0.call("tools/list", params).await {
                Err(McpError::JsonRpc { code, .. })
                    if code == METHOD_NOT_FOUND && number == 0 && !handshake.declares_tools =>
                {
                    return Ok(tools);
                }
                page => page?,
            };
            bytes += page.to_string().len();
            if bytes > MAX_LIST_MIB << 20 {
                return Err(McpError::OverLimit(MAX_LIST_MIB, "MiB"));
            }
            let Some(Value::Array(listed)) = page.get_mut("tools").map(Value::take) else {
                return Err(McpError::Malformed("a tool list with no `tools` array"));
            };
            for tool in listed {
                let name = tool.get("name").and_then(Value::as_str);
                let name = name.ok_or(McpError::Malformed("a tool with no name"))?;
                // A list that changes during pagination can repeat a tool.
                tools
                    .entry(name.to_owned())
                    .or_insert_with(|| tool.to_string());
                if tools.len() > MAX_TOOLS {
                    return Err(McpError::OverLimit(MAX_TOOLS, "tools"));
                }
            }
            // An empty string is a cursor like any other.
            params = match page.get("nextCursor") {
                None | Some(Value::Null) => return Ok(tools),
                Some(Value::String(cursor)) if cursors.insert(cursor.clone()) => {
                    json!({ "cursor": cursor })
                }
                Some(Value::String(_)) => return Err(McpError::Malformed("the same cursor twice")),
                Some(_) => return Err(McpError::Malformed("a cursor that is not a string")),
            };
        }
        Err(McpError::OverLimit(MAX_PAGES, "pages"))
    }
}

async fn with_deadline<T>(work: impl Future<Output = Result<T, McpError>>) -> Result<T, McpError> {
    let outcome = tokio::time::timeout(DEADLINE, work).await;
    outcome.unwrap_or(Err(McpError::TimedOut(DEADLINE.as_secs())))
}
