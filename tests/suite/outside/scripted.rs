//! A mock MCP or HTTP server that answers as a test scripts it, and records its requests.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::Bytes;
use axum::response::{IntoResponse, Response};
use http::{HeaderMap, Method};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

#[derive(Clone)]
pub struct Call {
    /// The JSON-RPC method, or else the HTTP method.
    pub method: String,
    pub headers: HeaderMap,
    pub body: Value,
}

impl Call {
    pub fn response(&self, result: Value) -> Value {
        json!({ "jsonrpc": "2.0", "id": self.body["id"], "result": result })
    }

    pub fn answer(&self, result: Value) -> Response {
        axum::Json(self.response(result)).into_response()
    }

    pub fn cursor(&self) -> Option<&str> {
        self.body["params"]["cursor"].as_str()
    }
}

type Script = Arc<dyn Fn(&Call) -> Response + Send + Sync>;

pub struct Scripted {
    pub url: String,
    script: Arc<Mutex<Script>>,
    seen: Arc<Mutex<Vec<Call>>>,
    _runtime: Runtime,
}

impl Scripted {
    /// Lists the tool `read` until told otherwise.
    pub fn start() -> Self {
        Self::start_on("127.0.0.1")
    }

    pub fn start_on(address: &str) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind((address, 0))).unwrap();
        let url = format!("http://{}/mcp", listener.local_addr().unwrap());
        let script: Script = Arc::new(|call| call.answer(json!({})));
        let (script, seen) = (
            Arc::new(Mutex::new(script)),
            Arc::<Mutex<Vec<_>>>::default(),
        );
        let shared = (Arc::clone(&script), Arc::clone(&seen));
        let handler = move |verb: Method, headers: HeaderMap, body: Bytes| async move {
            let body: Value = serde_json::from_slice(&body).unwrap_or_default();
            let call = Call {
                method: body["method"].as_str().unwrap_or(verb.as_str()).into(),
                headers,
                body,
            };
            shared.1.lock().unwrap().push(call.clone());
            let script = Arc::clone(&shared.0.lock().unwrap());
            let reply = tokio::task::spawn_blocking(move || script(&call));
            reply.await.unwrap()
        };
        runtime.spawn(async { axum::serve(listener, Router::new().fallback(handler)).await });
        let server = Self {
            url,
            script,
            seen,
            _runtime: runtime,
        };
        server.offer(json!([{ "name": "read" }]));
        server
    }

    pub fn on_any(&self, script: impl Fn(&Call) -> Response + Send + Sync + 'static) {
        *self.script.lock().unwrap() = Arc::new(script);
    }

    /// Speaks the stateless MCP protocol, and leaves `tools/list` to the script.
    pub fn on_list(&self, script: impl Fn(&Call) -> Response + Send + Sync + 'static) {
        self.on_any(move |call| match call.method.as_str() {
            "server/discover" => call.answer(
                json!({ "supportedVersions": ["2026-07-28"], "capabilities": { "tools": {} } }),
            ),
            _ => script(call),
        });
    }

    pub fn offer(&self, tools: Value) {
        self.on_list(move |call| call.answer(json!({ "tools": tools })));
    }

    /// The requests since the last call.
    pub fn take(&self) -> Vec<Call> {
        std::mem::take(&mut self.seen.lock().unwrap())
    }
}
