//! Stand-ins on loopback for what Envoy talks to. Each runs until the benchmark exits.

use std::{
    net::{SocketAddr, TcpListener},
    sync::Arc,
    time::Duration,
};

use anyhow::Result;
use axum::{
    Router,
    body::Bytes,
    extract::{Query, State},
    http::header::CONTENT_TYPE,
    routing::{get, post},
    serve::ListenerExt,
};
use serde::Deserialize;

use crate::tenant::{Tenant, now};

pub const TOOL_RESULT: &str =
    r#"{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"done"}]}}"#;

#[derive(Deserialize)]
struct Poll {
    since: Option<String>,
    #[serde(default)]
    wait: u64,
}

/// A core whose tenant never changes.
pub fn core(tenant: Tenant) -> Result<SocketAddr> {
    serve(
        Router::new()
            .route("/snapshot", get(snapshot))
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

/// A tool server that answers at once, so that the time goes to Envoy.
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
