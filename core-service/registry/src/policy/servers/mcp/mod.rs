//! A minimal MCP client over Streamable HTTP: the handshake and `tools/list`.

mod events;
mod exchange;
mod fault;

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use http::HeaderMap;
use serde_json::{Value, json};
use url::Url;

use self::exchange::{Link, identity};
use self::fault::Fault;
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

pub struct Client(Link);

struct Greeting {
    version: &'static str,
    declares_tools: bool,
}

impl Greeting {
    fn new(version: &'static str, result: &Value) -> Self {
        Self {
            version,
            declares_tools: result.pointer("/capabilities/tools").is_some(),
        }
    }
}

impl Client {
    pub fn new(outbound: Outbound, url: Url, headers: HeaderMap) -> Self {
        Self(Link::new(outbound, url, headers))
    }

    /// Connects, runs the handshake, and returns the negotiated protocol version.
    pub async fn handshake(mut self) -> ApiResult<&'static str> {
        let greeting = with_query_timeout(self.open()).await;
        self.0.close().await;
        Ok(greeting?.version)
    }

    /// Fetches all of the server's tools, and returns them with the negotiated protocol version.
    pub async fn list_tools(mut self) -> ApiResult<(&'static str, Tools)> {
        let listed = with_query_timeout(async {
            let greeting = self.open().await?;
            Ok((greeting.version, self.pages(&greeting).await?))
        });
        let listed = listed.await;
        self.0.close().await;
        Ok(listed?)
    }

    /// Negotiates the version, trying the stateless `server/discover` first. If the server rejects
    /// that with any error not specific to the stateless version, falls back to `initialize`.
    async fn open(&mut self) -> Result<Greeting, Fault> {
        self.0.version = Some(STATELESS);
        match self.0.call("server/discover", json!({})).await {
            Ok(result) => {
                let offered = result.get("supportedVersions").and_then(Value::as_array);
                if offered.is_some_and(|offered| offered.contains(&STATELESS.into())) {
                    return Ok(Greeting::new(STATELESS, &result));
                }
            }
            Err(Fault::Refused { code, .. })
                if code != HEADER_MISMATCH && code != MISSING_CAPABILITY => {}
            Err(Fault::Status(_) | Fault::Garbled(_)) => {}
            Err(fault) => return Err(fault),
        }
        self.initialize().await
    }

    async fn initialize(&mut self) -> Result<Greeting, Fault> {
        let [newest, ..] = WITH_HANDSHAKE;
        let offer =
            json!({ "protocolVersion": newest, "capabilities": {}, "clientInfo": identity() });
        self.0.version = None;
        let result = self.0.call("initialize", offer).await?;
        let chosen = result.get("protocolVersion").and_then(Value::as_str);
        let version = WITH_HANDSHAKE.into_iter().find(|v| Some(*v) == chosen);
        let version = version.ok_or(Fault::NoCommonVersion)?;
        self.0.version = Some(version);
        self.0.notify("notifications/initialized").await?;
        Ok(Greeting::new(version, &result))
    }

    async fn pages(&mut self, greeting: &Greeting) -> Result<Tools, Fault> {
        let (mut tools, mut cursors, mut bytes) = (Tools::new(), HashSet::new(), 0);
        let mut params = json!({});
        for number in 0..MAX_PAGES {
            let mut page = match self.0.call("tools/list", params).await {
                Err(Fault::Refused { code, .. })
                    if code == METHOD_NOT_FOUND && number == 0 && !greeting.declares_tools =>
                {
                    return Ok(tools);
                }
                page => page?,
            };
            bytes += page.to_string().len();
            if bytes > MAX_LIST_MIB << 20 {
                return Err(Fault::Over(MAX_LIST_MIB, "MiB"));
            }
            let Some(Value::Array(listed)) = page.get_mut("tools").map(Value::take) else {
                return Err(Fault::Garbled("a tool list with no `tools` array"));
            };
            for tool in listed {
                let name = tool.get("name").and_then(Value::as_str);
                let name = name.ok_or(Fault::Garbled("a tool with no name"))?;
                // A list that changes during pagination can repeat a tool.
                tools
                    .entry(name.to_owned())
                    .or_insert_with(|| tool.to_string());
                if tools.len() > MAX_TOOLS {
                    return Err(Fault::Over(MAX_TOOLS, "tools"));
                }
            }
            // An empty string is a cursor like any other.
            params = match page.get("nextCursor") {
                None | Some(Value::Null) => return Ok(tools),
                Some(Value::String(cursor)) if cursors.insert(cursor.clone()) => {
                    json!({ "cursor": cursor })
                }
                Some(Value::String(_)) => return Err(Fault::Garbled("the same cursor twice")),
                Some(_) => return Err(Fault::Garbled("a cursor that is not a string")),
            };
        }
        Err(Fault::Over(MAX_PAGES, "pages"))
    }
}

async fn with_query_timeout<T>(talk: impl Future<Output = Result<T, Fault>>) -> Result<T, Fault> {
    let outcome = tokio::time::timeout(DEADLINE, talk).await;
    outcome.unwrap_or(Err(Fault::Slow(DEADLINE.as_secs())))
}
