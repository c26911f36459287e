//! A fake tool server that records every request that reaches it.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    body::to_bytes,
    extract::{Request, State},
    http::HeaderMap,
};
use tokio::{net::TcpListener, runtime::Runtime};

use crate::{Identity, TlsProxy};

#[derive(Clone, Debug)]
pub struct ReceivedRequest {
    pub method: String,
    pub path: String,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

#[derive(Default)]
struct Script {
    seen: Vec<ReceivedRequest>,
    reply: Option<Vec<u8>>,
}

type Shared = Arc<Mutex<Script>>;

pub struct Upstream {
    pub url: String,
    script: Shared,
    _tls: Option<TlsProxy>,
    _runtime: Runtime,
}

impl Upstream {
    pub const REPLY: &str = r#"{"jsonrpc":"2.0","id":1,"result":{"content":[]}}"#;

    pub fn start() -> Self {
        Self::start_on(0)
    }

    pub fn start_on(port: u16) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime
            .block_on(TcpListener::bind(("127.0.0.1", port)))
            .unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let script = Shared::default();
        let app = Router::new().fallback(record).with_state(script.clone());
        runtime.spawn(async { axum::serve(listener, app).await });
        Self {
            url,
            script,
            _tls: None,
            _runtime: runtime,
        }
    }

    pub fn start_tls(identity: &Identity) -> Self {
        let plain = Self::start();
        let front = TlsProxy::start(identity, &plain.url);
        Self {
            url: front.url.clone(),
            _tls: Some(front),
            ..plain
        }
    }

    /// The requests since the last call.
    pub fn take(&self) -> Vec<ReceivedRequest> {
        std::mem::take(&mut self.script.lock().unwrap().seen)
    }

    /// Like [`Self::take`], but returns nothing while any request's body has yet to arrive.
    pub fn take_complete(&self) -> Vec<ReceivedRequest> {
        let seen = &mut self.script.lock().unwrap().seen;
        match seen.iter().all(|request| !request.body.is_empty()) {
            true => std::mem::take(seen),
            false => Vec::new(),
        }
    }

    /// Answers every request from now on with these bytes.
    pub fn answer(&self, body: &[u8]) {
        self.script.lock().unwrap().reply = Some(body.to_vec());
    }
}

async fn record(State(script): State<Shared>, request: Request) -> Vec<u8> {
    let (head, body) = request.into_parts();
    // Record the request before reading its body, to catch headers that were forwarded too early.
    let index = {
        let log = &mut script.lock().unwrap().seen;
        log.push(ReceivedRequest {
            method: head.method.to_string(),
            path: head.uri.to_string(),
            headers: head.headers,
            body: Vec::new(),
        });
        log.len() - 1
    };
    let body = to_bytes(body, usize::MAX).await.unwrap_or_default();
    let mut script = script.lock().unwrap();
    if let Some(seen) = script.seen.get_mut(index) {
        seen.body = body.into();
    }
    script.reply.clone().unwrap_or(Upstream::REPLY.into())
}
