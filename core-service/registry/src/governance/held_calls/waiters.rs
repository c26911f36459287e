//! Wakes the requests that wait for a held call, when any replica decides it.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use grantry_store::{TenantId, with_query_timeout};
use sqlx::PgPool;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

/// A notification on this channel holds the id of a held call that has been decided.
pub const DECISION_CHANNEL: &str = "grantry_held_call";

type Senders = HashMap<Uuid, (TenantId, watch::Sender<()>)>;

#[derive(Default)]
pub struct Waiters {
    by_call: Mutex<Senders>,
    stopping: CancellationToken,
}

/// One request's subscription to a held call.
pub(super) struct Waiter<'w> {
    waiters: &'w Waiters,
    id: Uuid,
    woken: watch::Receiver<()>,
}

impl Waiters {
    fn by_call(&self) -> MutexGuard<'_, Senders> {
        self.by_call.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn subscribe(&self, tenant: TenantId, id: Uuid) -> Waiter<'_> {
        let mut by_call = self.by_call();
        let new = || (tenant, watch::Sender::new(()));
        Waiter {
            waiters: self,
            id,
            woken: by_call.entry(id).or_insert_with(new).1.subscribe(),
        }
    }

    /// Handles a notification on [`DECISION_CHANNEL`].
    pub fn on_notification(&self, payload: &str) {
        if let Ok(id) = payload.parse() {
            self.wake(id);
        }
    }

    fn wake(&self, id: Uuid) {
        if let Some((_, sender)) = self.by_call().get(&id) {
            sender.send_replace(());
        }
    }

    /// Wakes the waiters of every call that is no longer pending, in case a notification was lost.
    pub(super) async fn poll(&self, pool: &PgPool) -> sqlx::Result<()> {
        let (ids, tenants): (Vec<Uuid>, Vec<Uuid>) = (self.by_call().iter())
            .map(|(id, (tenant, _))| (*id, tenant.0))
            .unzip();
        if ids.is_empty() {
            return Ok(());
        }
        let query = sqlx::query_scalar(
            "select id from unnest($1::uuid[], $2::uuid[]) as awaited(tenant_id, id)
             left join held_calls using (tenant_id, id) where status is distinct from 'pending'",
        );
        for id in with_query_timeout(query.bind(tenants).bind(ids).fetch_all(pool)).await? {
            self.wake(id);
        }
        Ok(())
    }

    /// Ends all current and future waits, so that the server can shut down.
    pub fn release_all(&self) {
        self.stopping.cancel();
    }
}

impl Waiter<'_> {
    /// Waits to be woken. False if the deadline or a shutdown comes first.
    pub async fn is_woken_before(&mut self, deadline: Instant) -> bool {
        tokio::select! {
            biased;
            woken = self.woken.changed() => woken.is_ok(),
            () = sleep_until(deadline) => false,
            () = self.waiters.stopping.cancelled() => false,
        }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut by_call = self.waiters.by_call();
        // Unsubscribe under the lock, so that the last of two waiters that leave at once sees no other.
        self.woken = watch::channel(()).1;
        if (by_call.get(&self.id)).is_some_and(|(_, sender)| sender.is_closed()) {
            by_call.remove(&self.id);
        }
    }
}
