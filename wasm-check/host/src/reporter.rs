//! Sends each instance's decisions to the core. The component says what to send and when.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};

use crate::{Client, Error, Pool, bindings::reports::Batch, now, slot::Slot};

/// How often an instance is asked whether a batch is due.
const TICK: Duration = Duration::from_millis(100);
const FLUSH_TIMEOUT: Duration = Duration::from_secs(5);

/// Reports the decisions of [`Pool::judge`]. It comes with a [`Follower`](crate::Follower), which
/// runs it.
#[derive(Clone)]
pub struct Reporter {
    pub(crate) pool: Pool,
    pub(crate) client: Client,
    pub(crate) core_urls: Arc<[String]>,
    /// The address that the follower is using.
    pub(crate) core: Arc<AtomicUsize>,
}

impl Reporter {
    /// Sends what is waiting, for a program that is about to stop. It gives up at the first
    /// failure, or after 5 seconds.
    pub async fn flush(&self) {
        let flushes = self.spawn(|reporter, slot| async move { reporter.send(&slot, true).await });
        let _ = timeout(FLUSH_TIMEOUT, flushes.join_all()).await;
    }

    /// Reports until the tasks are dropped.
    pub(crate) fn start(&self) -> JoinSet<()> {
        self.spawn(|reporter, slot| async move {
            loop {
                sleep(TICK).await;
                reporter.send(&slot, false).await;
            }
        })
    }

    fn spawn<F>(&self, task: impl Fn(Self, Arc<Slot>) -> F) -> JoinSet<()>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let tasks = self
            .pool
            .slots()
            .map(|slot| task(self.clone(), slot.clone()));
        tasks.collect()
    }

    /// Sends batches until none is left or one has to be retried.
    async fn send(&self, slot: &Arc<Slot>, flush: bool) {
        while let Ok(true) = self.send_one(slot, flush).await {}
    }

    async fn send_one(&self, slot: &Arc<Slot>, flush: bool) -> Result<bool, Error> {
        let batch = (slot.lease()).run(|checker| checker.0.next_batch(flush, now()))?;
        let Some(batch) = batch else { return Ok(false) };
        let id = batch.id.clone();
        let status = self.post(batch).await;
        (slot.lease()).run(|checker| checker.0.settle(&id, status, now()))
    }

    /// Posts a batch, and returns the reply's status if there is one.
    async fn post(&self, batch: Batch) -> Option<u16> {
        // Use the follower's address, not the batch's: a replaced instance has lost its failover
        // state.
        let base = self.core_urls.get(self.core.load(Relaxed))?;
        let limit = Duration::from_millis(batch.timeout_ms.into());
        self.post_json([base.as_str(), &batch.path].concat(), batch.body, limit)
            .await
    }

    /// Posts with the edge token, and gives the reply's status if there is one.
    pub(crate) async fn post_json(
        &self,
        url: String,
        body: Vec<u8>,
        limit: Duration,
    ) -> Option<u16> {
        let reply = self
            .client
            .post_json(url, &self.pool.0.token, body, limit)
            .await;
        reply.map(|(status, _)| status)
    }
}
