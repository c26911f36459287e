//! Request batching, so that a thousand edges that wake together cost only a few Postgres queries.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::anyhow;
use tokio::sync::watch;

use crate::wire::{ApiError, ApiResult};

/// Runs one batch at a time. Items that arrive meanwhile make up the next.
pub struct Batcher<Item, Output> {
    next: Mutex<Batch<Item, Output>>,
    running: tokio::sync::Mutex<()>,
}

type SharedResult<Output> = Result<Arc<Output>, Arc<ApiError>>;

struct Batch<Item, Output> {
    items: Vec<Item>,
    /// `None` while the batch is pending.
    result: watch::Sender<Option<SharedResult<Output>>>,
}

impl<Item, Output> Default for Batch<Item, Output> {
    fn default() -> Self {
        let (items, result) = Default::default();
        Self { items, result }
    }
}

impl<Item, Output> Default for Batcher<Item, Output> {
    fn default() -> Self {
        let (next, running) = Default::default();
        Self { next, running }
    }
}

impl<Item: Send + 'static, Output: Send + Sync + 'static> Batcher<Item, Output> {
    /// Adds `item` to the next batch, which starts after this call, and waits for its result. The
    /// first caller's `run` serves the whole batch, in a task that survives a client's disconnect.
    pub async fn join<F>(
        self: &Arc<Self>,
        item: Item,
        run: impl FnOnce(Vec<Item>) -> F + Send + 'static,
    ) -> ApiResult<Arc<Output>>
    where
        F: Future<Output = ApiResult<Output>> + Send,
    {
        let mut result = {
            let mut batch = self.next();
            if batch.items.is_empty() {
                let batcher = Arc::clone(self);
                tokio::spawn(async move {
                    let _running = batcher.running.lock().await;
                    let Batch { items, result } = std::mem::take(&mut *batcher.next());
                    let outcome = run(items).await.inspect_err(ApiError::log);
                    result.send_replace(Some(outcome.map(Arc::new).map_err(Arc::new)));
                });
            }
            batch.items.push(item);
            batch.result.subscribe()
        };
        match result.wait_for(Option::is_some).await.as_deref() {
            Ok(Some(result)) => result.clone().map_err(ApiError::Shared),
            _ => Err(anyhow!("a batch ended without a result").into()),
        }
    }

    fn next(&self) -> MutexGuard<'_, Batch<Item, Output>> {
        self.next.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
