//! Stand-ins on loopback for what an edge talks to. Each runs until the benchmark exits.

use std::{
    net::{SocketAddr, TcpListener},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use anyhow::Result;
use axum::{
    Router,
    body::Bytes,
    extract::{Query, State},
    http::{StatusCode, header::CONTENT_TYPE},
    routing::{get, post},
    serve::ListenerExt,
};
use serde::{Deserialize, de::IgnoredAny};

use crate::tenant::{Tenant, now};

pub const TOOL_RESULT: &str =
    r#"{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"done"}]}}"#;

#[derive(Deserialize)]
struct Poll {
    since: Option<String>,
    #[serde(default)]
    wait: u64,
}

#[derive(Deserialize)]
struct Batch {
    dropped: u64,
    decisions: Vec<IgnoredAny>,
}

/// What edges have said in their reports.
#[derive(Default)]
pub struct Reports {
    decisions: AtomicU64,
    dropped: AtomicU64,
}

impl Reports {
    /// The decisions that were reported, and those that the edges had no room for.
    pub fn totals(&self) -> (u64, u64) {
        (
            self.decisions.load(Ordering::Relaxed),
            self.dropped.load(Ordering::Relaxed),
        )
    }
}

/// A core whose tenant never changes, and which counts reported decisions instead of storing them.
pub fn core(tenant: Tenant, reports: Arc<Reports>) -> Result<SocketAddr> {
    serve(
        Router::new()
            .route("/snapshot", get(snapshot))
            .route("/decisions", post(count).with_state(reports))
            .with_state(Arc::new(tenant)),
    )
}

async fn snapshot(State(tenant): State<Arc<Tenant>>, Query(poll): Query<Poll>) -> Vec<u8> {
    if poll.since.is_none() {
        return tenant.full(now());
    }
    tokio::time::sleep(Duration::from_secs(poll.wait)).await;
    tenant.heartbeat(now())
}

async fn count(State(reports): State<Arc<Reports>>, body: Bytes) -> StatusCode {
    let Ok(Batch { dropped, decisions }) = serde_json::from_slice(&body) else {
        return StatusCode::BAD_REQUEST;
    };
    let decisions = decisions.len() as u64;
    reports.decisions.fetch_add(decisions, Ordering::Relaxed);
    reports.dropped.fetch_add(dropped, Ordering::Relaxed);
    StatusCode::OK
}

/// A tool server that answers at once, so that the time goes to the edge.
pub fn upstream() -> Result<SocketAddr> {
    let answer = async |_call: Bytes| ([(CONTENT_TYPE, "application/json")], TOOL_RESULT);
    serve(Router::new().route("/mcp", post(answer)))
}

fn serve(router: Router) -> Result<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let listener = {
        let _context = runtime.enter();
        tokio::net::TcpListener::from_std(listener)?.tap_io(|socket| drop(socket.set_nodelay(true)))
    };
    std::thread::spawn(move || runtime.block_on(axum::serve(listener, router).into_future()));
    Ok(address)
}
