//! Signed messages for edges: full snapshots and heartbeats.

mod follow;
mod head;
mod payload;
mod route;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Context;
use grantry_engine::{Payload, Position, Signer, Timestamp};
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

pub use self::head::Head;
pub use self::payload::{Selection, read_payload};
pub use self::route::routes;
use crate::secrets::SecretKey;
use crate::store::{Db, TenantId};
use crate::tenants;
use crate::wire::ApiResult;

#[derive(Clone)]
pub struct Publisher(Arc<Shared>);

struct Shared {
    secret_key: SecretKey,
    feeds: Mutex<HashMap<TenantId, Arc<Feed>>>,
    stopping: CancellationToken,
}

/// What one tenant's edges share.
#[derive(Default)]
struct Feed {
    /// Only wakes waiters, who then ask Postgres themselves.
    announced: watch::Sender<Option<Position>>,
    /// Locked while a payload is built, so that it is built once however many want it.
    built: Arc<tokio::sync::Mutex<Option<Arc<Built>>>>,
}

struct Built {
    position: Position,
    confirmed_at: Timestamp,
    payload: Payload,
}

impl Built {
    /// Whether this is the data at `head`, or data that was read since.
    fn is_current_at(&self, head: &Head) -> bool {
        self.position == head.position
            || (self.position > head.position && self.confirmed_at >= head.confirmed_at)
    }
}

impl Publisher {
    pub fn new(secret_key: SecretKey) -> Self {
        let (feeds, stopping) = Default::default();
        Self(Arc::new(Shared {
            secret_key,
            feeds,
            stopping,
        }))
    }

    /// Ends every long poll, now and from now on, so that the server can stop.
    pub fn release_waiters(&self) {
        self.0.stopping.cancel();
    }

    pub fn signer(&self, head: &Head) -> anyhow::Result<Signer> {
        tenants::signer(&self.0.secret_key, head.tenant, &head.sealed_signing_key)
    }

    fn feeds(&self) -> MutexGuard<'_, HashMap<TenantId, Arc<Feed>>> {
        self.0.feeds.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn feed(&self, tenant: TenantId) -> Arc<Feed> {
        Arc::clone(self.feeds().entry(tenant).or_default())
    }

    /// The tenant's head, as soon as it is not at `since`, or when `wait` is over.
    /// Holds no connection while it waits.
    async fn next_head(&self, db: &Db, since: Option<Position>, wait: Duration) -> ApiResult<Head> {
        let deadline = Instant::now() + wait;
        // Subscribed before the first read, so a change just after that read still wakes us.
        let mut announced = self.feed(db.tenant()).announced.subscribe();
        let mut waiting = !wait.is_zero();
        loop {
            let head = Head::read(&mut db.read().await?).await?;
            if !waiting || since != Some(head.position) {
                return Ok(head);
            }
            waiting = tokio::select! {
                woken = announced.changed() => woken.is_ok(),
                () = tokio::time::sleep_until(deadline) => false,
                () = self.0.stopping.cancelled() => false,
            };
        }
    }

    /// A full snapshot at `head` or later, and its position.
    async fn full(&self, db: &Db, head: &Head) -> ApiResult<(Position, Vec<u8>)> {
        let built = self.built(db, head).await?;
        let issued_at = if built.position == head.position {
            head.confirmed_at
        } else {
            built.confirmed_at
        };
        Ok((
            built.position,
            self.signer(head)?
                .full(built.position, issued_at, &built.payload),
        ))
    }

    async fn built(&self, db: &Db, head: &Head) -> ApiResult<Arc<Built>> {
        let mut slot = Arc::clone(&self.feed(db.tenant()).built).lock_owned().await;
        if let Some(built) = slot.as_ref().filter(|built| built.is_current_at(head)) {
            return Ok(Arc::clone(built));
        }
        // A task of its own finishes the work for the others even if this client hangs up.
        let db = db.clone();
        let building = tokio::spawn(async move {
            *slot = None;
            let mut view = db.view().await?;
            let head = Head::read(&mut view).await?;
            let payload = read_payload(&mut view, &head, Selection::All).await?;
            let built = Built {
                position: head.position,
                confirmed_at: head.confirmed_at,
                payload,
            };
            Ok(Arc::clone(slot.insert(Arc::new(built))))
        });
        building.await.context("building a snapshot failed")?
    }
}
