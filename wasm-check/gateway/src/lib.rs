//! The gateway: a reverse proxy that asks the guard about each request, and forwards those allowed.

mod admin;
mod forward;
mod jwt;
mod proxy;
mod reply;

use std::{future::ready, sync::Arc, time::Duration};

use grantry_host::{Follower, Pool};
use grantry_http_server::Port;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub use self::forward::Upstream;
pub use self::jwt::{Jwks, Jwt, Verifier};
use self::proxy::Proxy;

/// The grace period at shutdown. Event streams never end by themselves, so the wait needs a limit.
const SHUTDOWN_GRACE_PERIOD: Duration = Duration::from_secs(10);

pub struct Gateway {
    /// Where agents connect.
    pub listener: TcpListener,
    /// Where `/metrics`, `/ready` and `/health` are served.
    pub admin: Option<TcpListener>,
    pub pool: Pool,
    /// Keeps `pool` in sync with the core.
    pub follower: Follower,
    pub upstream: Upstream,
    /// The JWT verifier, if agents are identified by JWT.
    pub verifier: Option<Arc<Verifier>>,
}

impl Gateway {
    /// Serves until `signal` resolves, then drains the requests in flight and deregisters from the
    /// core.
    pub async fn run(self, signal: impl Future<Output = ()>) -> anyhow::Result<()> {
        let Self {
            listener,
            admin,
            pool,
            follower,
            upstream,
            verifier,
        } = self;
        let (stop, drained) = (CancellationToken::new(), CancellationToken::new());
        let port = Port {
            http2: true,
            max_body: pool.max_body(),
            files_per_connection: 2,
        };
        // Keep syncing with the core for as long as a request could still need a decision.
        let following = tokio::spawn(follower.run_until(drained.clone().cancelled_owned()));
        if let Some(verifier) = &verifier {
            tokio::spawn(verifier.clone().keep_keys_fresh());
        }
        if let Some(admin) = admin {
            let pool = pool.clone();
            let handle = move |request, _| ready(admin::handle(&pool, &request));
            tokio::spawn(port.serve(admin, stop.clone(), handle));
        }
        let proxy = Arc::new(Proxy {
            pool,
            upstream,
            verifier,
        });
        let handle = move |request, _| proxy.clone().handle(request);
        let serving = tokio::spawn(port.serve(listener, stop.clone(), handle));
        signal.await;
        stop.cancel();
        if tokio::time::timeout(SHUTDOWN_GRACE_PERIOD, serving)
            .await
            .is_err()
        {
            tracing::info!("closing the streams that are still open");
        }
        drained.cancel();
        Ok(following.await?)
    }
}
