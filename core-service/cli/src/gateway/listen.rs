//! Serves HTTP/1.1 and cleartext HTTP/2 on one port.

use std::{
    convert::Infallible,
    future::pending,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, combinators::UnsyncBoxBody};
use hyper::{
    Request, Response, StatusCode,
    body::Incoming,
    header::{CONTENT_TYPE, HeaderValue},
    service::service_fn,
};
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::{
        conn::auto::Builder,
        graceful::{GracefulShutdown, Watcher},
    },
};
use tokio::{
    net::{TcpListener, TcpStream},
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;

/// It also ends an idle connection, so it outlasts the 60 s that load balancers keep one for.
const HEAD_TIMEOUT: Duration = Duration::from_secs(75);
const PING_INTERVAL: Duration = Duration::from_secs(60);
/// Event streams never end by themselves, so a stop cannot wait for them all.
const GRACE: Duration = Duration::from_secs(10);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

pub type Body = UnsyncBoxBody<Bytes, anyhow::Error>;
pub type Reply = Response<Body>;

pub fn whole(body: impl Into<Bytes>) -> Body {
    (Full::new(body.into()).map_err(|never| match never {})).boxed_unsync()
}

pub fn reply(status: StatusCode, content_type: &'static str, body: String) -> Reply {
    let mut reply = Response::new(whole(body));
    *reply.status_mut() = status;
    (reply.headers_mut()).insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    reply
}

/// Answers requests until `stop`, and then lets those under way finish.
pub async fn serve<A, F>(listener: TcpListener, stop: CancellationToken, answer: A)
where
    A: Fn(Request<Incoming>) -> F + Clone + Send + 'static,
    F: Future<Output = Reply> + Send + 'static,
{
    let connections = GracefulShutdown::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) => {
                tokio::spawn(converse(stream, connections.watcher(), answer.clone()));
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(PAUSE_AFTER_ERROR).await;
            }
        }
    }
    drop(listener);
    if timeout(GRACE, connections.shutdown()).await.is_err() {
        tracing::info!("closing the streams that are still open");
    }
}

async fn converse<A, F>(stream: TcpStream, watcher: Watcher, answer: A)
where
    A: Fn(Request<Incoming>) -> F + Send + 'static,
    F: Future<Output = Reply> + Send + 'static,
{
    // It fails only on a connection that has already ended.
    let _ = stream.set_nodelay(true);
    let mut http = Builder::new(TokioExecutor::new());
    (http.http1().timer(TokioTimer::new())).header_read_timeout(HEAD_TIMEOUT);
    (http.http2().timer(TokioTimer::new())).keep_alive_interval(PING_INTERVAL);

    let asked = Arc::new(AtomicBool::new(false));
    let service = service_fn({
        let asked = asked.clone();
        move |request| {
            asked.store(true, Relaxed);
            let reply = answer(request);
            async { Ok::<_, Infallible>(reply.await) }
        }
    });
    // hyper's own timeout starts only once it knows that the protocol is HTTP/1.
    let silent = async {
        sleep(HEAD_TIMEOUT).await;
        if asked.load(Relaxed) {
            pending::<()>().await;
        }
    };
    let connection = http.serve_connection(TokioIo::new(stream), service);
    tokio::select! {
        ended = watcher.watch(connection.into_owned()) => {
            if let Err(error) = ended {
                tracing::debug!(%error, "a connection ended early");
            }
        }
        () = silent => {}
    }
}
