//! A mock core and a mock upstream, on loopback. Each runs until the benchmark exits.

use std::{
    net::{SocketAddr, TcpListener},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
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
use grantry_engine::Position;
use serde::{Deserialize, de::IgnoredAny};
use tokio::{sync::watch, time::timeout};

use crate::{
    messages::{self, LIST_REQUEST, TOOL_RESULT},
    tenant::{FIRST_REVISION, Tenant, now},
    workload::Workload,
};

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

/// A core whose tenant never changes, and which counts reported decisions instead of storing them.
pub struct MockCore {
    pub address: SocketAddr,
    state: Arc<Core>,
}

struct Core {
    tenant: Tenant,
    revision: watch::Sender<u64>,
    /// Polls from edges that hold the latest revision.
    confirmations: AtomicU64,
    decisions: AtomicU64,
    dropped: AtomicU64,
}

impl MockCore {
    pub fn start(tenant: Tenant) -> Result<Self> {
        let [confirmations, decisions, dropped] = Default::default();
        let state = Arc::new(Core {
            tenant,
            revision: watch::Sender::new(FIRST_REVISION),
            confirmations,
            decisions,
            dropped,
        });
        let routes = Router::new()
            .route("/snapshot", get(snapshot))
            .route("/decisions", post(count));
        let address = serve(routes.with_state(Arc::clone(&state)))?;
        Ok(Self { address, state })
    }

    /// The decisions that were reported, and those that the edges had no room for.
    pub fn reports(&self) -> (u64, u64) {
        (
            self.state.decisions.load(Relaxed),
            self.state.dropped.load(Relaxed),
        )
    }

    /// Sends every edge the full snapshot again, as a new revision.
    pub fn resend(&self) {
        self.state.revision.send_modify(|revision| *revision += 1);
        self.state.confirmations.store(0, Relaxed);
    }

    /// How many polls have come from edges that hold the latest revision.
    pub fn confirmations(&self) -> u64 {
        self.state.confirmations.load(Relaxed)
    }
}

async fn snapshot(State(core): State<Arc<Core>>, Query(poll): Query<Poll>) -> Vec<u8> {
    let since = poll.since.and_then(|since| since.parse::<Position>().ok());
    let mut revision = core.revision.subscribe();
    let current = *revision.borrow();
    if since.is_some_and(|since| since.revision == current) {
        core.confirmations.fetch_add(1, Relaxed);
        let wait = Duration::from_secs(poll.wait);
        if timeout(wait, revision.changed()).await.is_err() {
            return core.tenant.heartbeat(current, now());
        }
    }
    core.tenant.full_at(*revision.borrow(), now())
}

async fn count(State(core): State<Arc<Core>>, body: Bytes) -> StatusCode {
    let Ok(Batch { dropped, decisions }) = serde_json::from_slice(&body) else {
        return StatusCode::BAD_REQUEST;
    };
    core.decisions.fetch_add(decisions.len() as u64, Relaxed);
    core.dropped.fetch_add(dropped, Relaxed);
    StatusCode::OK
}

/// A tool server that answers at once, so that the time goes to the edge.
pub fn upstream(workload: &Workload) -> Result<SocketAddr> {
    let list = Bytes::from(messages::list(&workload.tools));
    let answer = async |State(list): State<Bytes>, request: Bytes| {
        let body = if request == LIST_REQUEST {
            list
        } else {
            TOOL_RESULT.into()
        };
        ([(CONTENT_TYPE, "application/json")], body)
    };
    serve(Router::new().route("/mcp", post(answer)).with_state(list))
}

pub fn contains_text(body: &[u8], text: &str) -> bool {
    memchr::memmem::find(body, text.as_bytes()).is_some()
}

pub fn serve(router: Router) -> Result<SocketAddr> {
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
