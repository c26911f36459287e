//! Keeps long computations off Tokio's worker threads, where they would delay the kill switch.

use anyhow::Context;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

/// Runs `work` on a thread of its own. Dropping the future cancels `work` at its next `await`.
pub async fn on_own_thread<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> anyhow::Result<T> {
    let (runtime, cancelled) = (Handle::current(), CancellationToken::new());
    let _cancel_on_drop = cancelled.clone().drop_guard();
    let work = cancelled.run_until_cancelled_owned(work.in_current_span());
    let outcome = tokio::task::spawn_blocking(move || runtime.block_on(work)).await?;
    outcome.context("the work was cancelled")
}
