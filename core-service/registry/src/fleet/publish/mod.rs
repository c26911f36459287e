//! Signed messages for edges: full snapshots, deltas and heartbeats.

mod follow;
mod messages;
mod route;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use grantry_engine::{Format, Position, Signer};
use grantry_store::secrets::SecretKey;
use grantry_store::{Db, PoolKind, TenantId};
use tokio::sync::{Semaphore, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use self::messages::MessageCache;
pub use self::route::routes;
use crate::concurrency::Batcher;
use crate::fleet::workers::WorkerTracker;
use crate::policy::snapshot::Head;
use crate::wire::ApiResult;

#[derive(Clone)]
pub struct Publisher(Arc<Shared>);

struct Shared {
    secret_key: Arc<SecretKey>,
    feeds: Mutex<HashMap<TenantId, Arc<Feed>>>,
    stopping: CancellationToken,
    /// Limits on concurrent builds. They leave a connection free for heartbeats, and keep deltas
    /// from queueing behind a full snapshot.
    full_builds: Semaphore,
    delta_builds: Semaphore,
}

/// The in-memory state that all of one tenant's edges share.
#[derive(Default)]
struct Feed {
    /// Used only to wake long polls. Their responses are always read from Postgres.
    latest_position: watch::Sender<Option<Position>>,
    head_reads: Arc<Batcher<(), Heartbeat>>,
    messages: MessageCache,
    tracker: WorkerTracker,
}

/// A tenant's current position as read from Postgres, and the signed heartbeats for it.
struct Heartbeat {
    head: Head,
    signer: Signer,
    messages: Mutex<HashMap<Format, Bytes>>,
}

impl Heartbeat {
    /// The heartbeat in one format, which is signed once for all the edges that ask for it.
    fn message(&self, format: Format) -> Bytes {
        let (position, time) = (self.head.position, self.head.confirmed_at);
        let sign = || self.signer.heartbeat_in(format, position, time).into();
        let mut messages = self.messages.lock().unwrap_or_else(PoisonError::into_inner);
        messages.entry(format).or_insert_with(sign).clone()
    }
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

    /// Ends all current and future long polls, so that the server can shut down.
    pub fn release_waiters(&self) {
        self.0.stopping.cancel();
    }

    fn feeds(&self) -> MutexGuard<'_, HashMap<TenantId, Arc<Feed>>> {
        self.0.feeds.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn feed(&self, tenant: TenantId) -> Arc<Feed> {
        Arc::clone(self.feeds().entry(tenant).or_default())
    }

    /// Waits until the tenant's position differs from `since`, or for at most `wait`, and returns
    /// the position. Holds no connection while it waits.
    async fn wait_for_change(
        &self,
        db: &Db,
        since: Option<Position>,
        wait: Duration,
    ) -> ApiResult<Arc<Heartbeat>> {
        let (feed, deadline) = (self.feed(db.tenant()), Instant::now() + wait);
        // Subscribe before the first read, so that a change just after that read is not missed.
        let mut latest_position = feed.latest_position.subscribe();
        let mut waiting = !wait.is_zero();
        loop {
            let current = self.read_heartbeat(&feed, db).await?;
            if !waiting || since != Some(current.head.position) {
                return Ok(current);
            }
            waiting = tokio::select! {
                woken = latest_position.changed() => woken.is_ok(),
                () = tokio::time::sleep_until(deadline) => false,
                () = self.0.stopping.cancelled() => false,
            };
        }
    }

    /// Reads the tenant's position, in a query that starts after this call. Concurrent callers
    /// share one query.
    async fn read_heartbeat(&self, feed: &Feed, db: &Db) -> ApiResult<Arc<Heartbeat>> {
        let (publisher, db) = (self.clone(), db.on(PoolKind::Edges));
        let read = |_| async move {
            let head = Head::read_after_epoch_check(&db).await?;
            Ok(Heartbeat {
                signer: head.signer(&publisher.0.secret_key)?,
                messages: Mutex::default(),
                head,
            })
        };
        feed.head_reads.join((), read).await
    }
}
