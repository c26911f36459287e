//! The HTTP server for the core and the gateway, with protection against slow and idle clients.

mod limiter;
mod request_body;

use std::{convert::Infallible, error::Error, io, net::SocketAddr, sync::Arc, time::Duration};

use anyhow::Context;
use bytes::Bytes;
use http_body_util::{BodyExt, combinators::UnsyncBoxBody};
use hyper::{
    Request, Response, StatusCode,
    body::{Body, Incoming},
    service::service_fn,
};
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::{
        conn::auto::Builder,
        graceful::{GracefulShutdown, Watcher},
    },
};
use rustix::process::{Resource, getrlimit, setrlimit};
use socket2::SockRef;
use tokio::{
    net::{TcpListener, TcpStream},
    signal::unix::{SignalKind, signal},
    task::yield_now,
    time::sleep,
};
use tokio_util::sync::CancellationToken;

use self::limiter::{ConnectionLimiter, HEAD_TIMEOUT, SlotGuard};
pub use self::request_body::RequestBody;

const MAX_HEAD: usize = 64 << 10;
const MAX_CONNECTIONS: usize = 50_000;
/// File descriptors reserved for Postgres, Redis, logs and outgoing calls.
const RESERVED_FILE_DESCRIPTORS: usize = 128;
const PING_INTERVAL: Duration = Duration::from_secs(60);
/// How long a client may go without reading any of a pending reply.
const STALL_TIMEOUT: Duration = Duration::from_secs(120);
const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);
/// The largest reply that leaves its connection evictable. A longer one may be a download or an
/// event stream, which is never evicted.
const SHORT_REPLY: u64 = 16 << 10;

/// How one port is served.
#[derive(Clone, Copy)]
pub struct Port {
    /// Whether to accept cleartext HTTP/2 as well as HTTP/1.1.
    pub http2: bool,
    /// The largest body that will be kept.
    pub max_body: usize,
    /// File descriptors per client connection. A proxy needs a second one for the upstream.
    pub files_per_connection: usize,
}

pub async fn bind(address: &str, flag: &str) -> anyhow::Result<TcpListener> {
    // The usual soft limit of 1,024 files is fewer than a fleet's long polls or a gateway's streams.
    let mut files = getrlimit(Resource::Nofile);
    files.current = files.maximum;
    if let Err(error) = setrlimit(Resource::Nofile, files) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
    TcpListener::bind(address)
        .await
        .with_context(|| format!("cannot listen on {address}; pass another {flag} HOST:PORT"))
}

pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// The size of a request's target and headers. hyper checks its own limit only between reads, so a
/// head that ends in the next read gets past it.
fn head_size<B>(request: &Request<B>) -> usize {
    let target = request.uri().path_and_query();
    let lines = (request.headers().iter())
        .map(|(name, value)| name.as_str().len() + value.len() + ": \r\n".len());
    target.map_or(0, |target| target.as_str().len()) + lines.sum::<usize>()
}

impl Port {
    /// Answers requests until `stop`, and then waits for those in flight.
    pub async fn serve<A, F, B>(self, listener: TcpListener, stop: CancellationToken, handler: A)
    where
        A: Fn(Request<RequestBody>, SocketAddr) -> F + Clone + Send + 'static,
        F: Future<Output = Response<B>> + Send + 'static,
        B: Body<Data = Bytes, Error: Into<Box<dyn Error + Send + Sync>>> + Send + 'static,
    {
        let files = getrlimit(Resource::Nofile).current;
        let files = files.map_or(usize::MAX, |files| files as usize);
        let connection_limit =
            files.saturating_sub(RESERVED_FILE_DESCRIPTORS) / self.files_per_connection;
        let limiter =
            ConnectionLimiter::new(connection_limit.clamp(1, MAX_CONNECTIONS), self.max_body);
        let connections = GracefulShutdown::new();
        while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
            let Ok((stream, peer)) = accepted.inspect_err(|error| {
                tracing::warn!(%error, "cannot accept a connection");
            }) else {
                sleep(ACCEPT_BACKOFF).await;
                continue;
            };
            let (handler, slot_guard) = (handler.clone(), limiter.admit());
            let handler = move |request| handler(request, peer);
            tokio::spawn(self.serve_connection(stream, slot_guard, connections.watcher(), handler));
            // Let the new connection run, and an evicted one close, before accepting another.
            yield_now().await;
        }
        drop(listener);
        connections.shutdown().await;
    }

    async fn serve_connection<A, F, B>(
        self,
        stream: TcpStream,
        slot_guard: SlotGuard,
        watcher: Watcher,
        handler: A,
    ) where
        A: Fn(Request<RequestBody>) -> F + Send + 'static,
        F: Future<Output = Response<B>> + Send + 'static,
        B: Body<Data = Bytes, Error: Into<Box<dyn Error + Send + Sync>>> + Send + 'static,
    {
        // These fail only on a connection that has already ended.
        let _ = stream.set_nodelay(true);
        #[cfg(target_os = "linux")]
        let _ = SockRef::from(&stream).set_tcp_user_timeout(Some(STALL_TIMEOUT));
        let mut http = Builder::new(TokioExecutor::new());
        (http.http1().timer(TokioTimer::new()))
            .header_read_timeout(HEAD_TIMEOUT)
            .max_buf_size(MAX_HEAD);
        (http.http2().timer(TokioTimer::new()))
            .keep_alive_interval(PING_INTERVAL)
            .max_header_list_size(MAX_HEAD as u32);
        if !self.http2 {
            http = http.http1_only();
        }

        let slot = slot_guard.slot();
        let service = service_fn(move |request: Request<Incoming>| {
            let request_guard = Arc::new(slot.begin());
            let fits = head_size(&request) <= MAX_HEAD;
            let reply = fits.then(|| handler(RequestBody::wrap(request, request_guard.clone())));
            async move {
                let Some(reply) = reply else {
                    let mut refusal = Response::new(UnsyncBoxBody::default());
                    *refusal.status_mut() = StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE;
                    return Ok(refusal);
                };
                Ok::<_, Infallible>(reply.await.map(|body| {
                    let is_short = body.size_hint().upper().is_some_and(|n| n <= SHORT_REPLY);
                    let request_guard = (!is_short).then_some(request_guard);
                    let body = body.map_err(move |error| {
                        let _held = &request_guard;
                        io::Error::other(error)
                    });
                    body.boxed_unsync()
                }))
            }
        });
        let connection = http.serve_connection(TokioIo::new(stream), service);
        tokio::select! {
            ended = watcher.watch(connection.into_owned()) => {
                if let Err(error) = ended {
                    tracing::debug!(%error, "a connection ended early");
                }
            }
            () = slot_guard.must_close() => {}
        }
    }
}
