//! Signed messages for edges: full snapshots, deltas and heartbeats.

mod built;
mod follow;
mod route;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use grantry_engine::Position;
use grantry_store::secrets::SecretKey;
use grantry_store::{Db, PoolKind, TenantId};
use tokio::sync::{Semaphore, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use self::built::Messages;
pub use self::route::routes;
use crate::fleet::workers::Register;
use crate::policy::snapshot::Head;
use crate::wire::{ApiResult, Batcher};

#[derive(Clone)]
pub struct Publisher(Arc<Shared>);

struct Shared {
    secret_key: Arc<SecretKey>,
    feeds: Mutex<HashMap<TenantId, Arc<Feed>>>,
    stopping: CancellationToken,
    /// These limits leave a connection for heartbeats, and let a delta pass a full snapshot.
    full_builds: Semaphore,
    delta_builds: Semaphore,
}

/// What one tenant's edges share.
#[derive(Default)]
struct Feed {
    /// Only wakes waiters. What they are told comes from Postgres.
    announced: watch::Sender<Option<Position>>,
    moments: Arc<Batcher<(), Heartbeat>>,
    messages: Messages,
    register: Register,
}

/// One answer from Postgres, and the heartbeat that it justifies.
struct Heartbeat {
    head: Head,
    heartbeat: Bytes,
}

impl Publisher {
    pub fn new(secret_key: Arc<SecretKey>) -> Self {
        let (feeds, stopping) = Default::default();
        Self(Arc::new(Shared {
            secret_key,
            feeds,
            stopping,
            full_builds: Semaphore::new(1),
            delta_builds: Semaphore::new(2),
        }))
    }

    /// Ends every long poll, now and from now on, so that the server can stop.
    pub fn release_waiters(&self) {
        self.0.stopping.cancel();
    }

    fn feeds(&self) -> MutexGuard<'_, HashMap<TenantId, Arc<Feed>>> {
        self.0.feeds.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn feed(&self, tenant: TenantId) -> Arc<Feed> {
        Arc::clone(self.feeds().entry(tenant).or_default())
    }

    /// Where the tenant stands, as soon as that is not `since`, or when `wait` is over.
    /// Holds no connection while it waits.
    async fn next(
        &self,
        db: &Db,
        since: Option<Position>,
        wait: Duration,
    ) -> ApiResult<Arc<Heartbeat>> {
        let (feed, deadline) = (self.feed(db.tenant()), Instant::now() + wait);
        // Subscribed before the first read, so a change just after that read still wakes us.
        let mut announced = feed.announced.subscribe();
        let mut waiting = !wait.is_zero();
        loop {
            let moment = self.present(&feed, db).await?;
            if !waiting || since != Some(moment.head.position) {
                return Ok(moment);
            }
            waiting = tokio::select! {
                woken = announced.changed() => woken.is_ok(),
                () = tokio::time::sleep_until(deadline) => false,
                () = self.0.stopping.cancelled() => false,
            };
        }
    }

    /// The answer to a query that began after this call did.
    async fn present(&self, feed: &Feed, db: &Db) -> ApiResult<Arc<Heartbeat>> {
        let (publisher, db) = (self.clone(), db.on(PoolKind::Edges));
        let ask = |_| async move {
            let head = Head::read_after_epoch_check(&db).await?;
            let heartbeat =
                (head.signer(&publisher.0.secret_key)?).heartbeat(head.position, head.confirmed_at);
            let heartbeat = heartbeat.into();
            Ok(Heartbeat { head, heartbeat })
        };
        feed.moments.join((), ask).await
    }
}
