//! Simulated edges. Each polls as a real one does, but leaves verifying and deciding to its reader.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
        mpsc::{self, Receiver, Sender},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use axum::body::Bytes;
use grantry_engine::{EdgeToken, Header, Position};
use reqwest::Client;
use tokio::runtime::{Builder, Runtime};

use crate::process::TIMEOUT;

/// As an edge with the default maximum staleness asks.
const STALENESS_SECONDS: u32 = 60;
const WAIT_SECONDS: u32 = STALENESS_SECONDS / 3;
const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// A message that moved an edge to another position.
pub struct Arrival {
    pub at: Instant,
    pub message: Bytes,
}

/// Disconnects when dropped.
pub struct Fleet {
    inboxes: Vec<Receiver<Arrival>>,
    failures: Arc<AtomicUsize>,
    _runtime: Runtime,
}

struct Poller {
    /// It makes one request at a time, so it keeps to one connection.
    client: Client,
    url: String,
    token: String,
    arrivals: Sender<Arrival>,
    failures: Arc<AtomicUsize>,
}

impl Fleet {
    pub fn start(edges: usize, core: SocketAddr, token: &EdgeToken) -> Result<Self> {
        // One thread, which leaves the other cores to the core and to Postgres.
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()?;
        let (mut inboxes, failures) = (Vec::new(), Arc::default());
        for worker in 1..=edges {
            let (arrivals, inbox) = mpsc::channel();
            let version = env!("CARGO_PKG_VERSION");
            let poller = Poller {
                client: Client::builder().no_proxy().build()?,
                url: format!(
                    "http://{core}/snapshot?worker={worker:016x}&host=library&version={version}\
                     &staleness={STALENESS_SECONDS}&formats=1,2"
                ),
                token: token.encode(),
                arrivals,
                failures: Arc::clone(&failures),
            };
            runtime.spawn(poller.run());
            inboxes.push(inbox);
        }
        Ok(Self {
            inboxes,
            failures,
            _runtime: runtime,
        })
    }

    pub fn next_of_each(&self) -> Result<Vec<Arrival>> {
        let next = |inbox: &Receiver<Arrival>| {
            inbox.recv_timeout(TIMEOUT).with_context(|| {
                let failures = self.failures();
                format!("an edge got nothing new in {TIMEOUT:?}; {failures} polls have failed")
            })
        };
        self.inboxes.iter().map(next).collect()
    }

    pub fn failures(&self) -> usize {
        self.failures.load(Ordering::Relaxed)
    }
}

impl Poller {
    async fn run(self) {
        let mut held = None;
        loop {
            match self.poll(held).await {
                Ok((position, _)) if held == Some(position) => {}
                Ok((position, arrival)) => {
                    held = Some(position);
                    if self.arrivals.send(arrival).is_err() {
                        return;
                    }
                }
                Err(error) => {
                    if self.failures.fetch_add(1, Ordering::Relaxed) == 0 {
                        eprintln!("  The first poll to fail: {error:#}");
                    }
                    tokio::time::sleep(RETRY_PAUSE).await;
                }
            }
        }
    }

    async fn poll(&self, held: Option<Position>) -> Result<(Position, Arrival)> {
        let since = held.map(|position| format!("&since={position}&wait={WAIT_SECONDS}"));
        let url = format!("{}{}", self.url, since.unwrap_or_default());
        let reply = self.client.get(url).bearer_auth(&self.token).send().await?;
        let message = reply.error_for_status()?.bytes().await?;
        let at = Instant::now();
        Ok((Header::peek(&message)?.position, Arrival { at, message }))
    }
}
