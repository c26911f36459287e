//! Graceful shutdown, which deregisters the worker so that the core no longer waits for it.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::atomic::Ordering::Relaxed,
    time::Duration,
};

use tokio::{task::spawn_blocking, time::timeout};

use super::Follower;
use crate::{Pool, Reporter, now};

const STOP_PATH: &str = grantry_engine::Follower::STOP_PATH;
const STOP_STATUS: u16 = grantry_engine::Follower::STOP_STATUS;
const FILE: &str = "stopped-workers";
/// The timeouts for deregistering: per core address, and in total.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(2);
const TOTAL_TIMEOUT: Duration = Duration::from_secs(5);

/// The ids of workers that stopped and left a snapshot in the state directory.
///
/// The next start allows calls from that snapshot even if it cannot reach the core. So these
/// workers stay listed in its place until it has registered.
pub(super) struct StoppedWorkers {
    file: PathBuf,
    ids: Vec<String>,
}

impl StoppedWorkers {
    pub fn read(directory: &Path) -> Self {
        let file = directory.join(FILE);
        let text = fs::read_to_string(&file).unwrap_or_default();
        let ids = text.split_whitespace().map(str::to_owned).collect();
        Self { file, ids }
    }

    fn write(&self) {
        let written = match self.ids.is_empty() {
            true => fs::remove_file(&self.file),
            false => fs::write(&self.file, self.ids.join("\n")),
        };
        if let Err(error) = written {
            tracing::warn!(file = %self.file.display(), %error, "cannot record stopped workers");
        }
    }
}

impl Follower {
    /// Like [`Self::run`] until `stop` resolves. The pool then denies everything, its last
    /// decisions are reported, and the worker is deregistered, all within 5 seconds. After
    /// [`Self::persist_in`], the next start from that directory deregisters it instead.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) {
        tokio::select! {
            () = self.follow() => {}
            () = stop => {}
        }
        let (pool, reporter) = (self.pool.clone(), self.reporter());
        let denies = spawn_blocking(move || stop_pool(&pool)).await.is_ok();
        let deregistration = async {
            match self.stopped_workers {
                Some(mut stopped) => {
                    stopped.ids.push(self.worker_id);
                    stopped.write();
                }
                None if denies => deregister_all(&reporter, &[self.worker_id]).await,
                None => {}
            }
        };
        tokio::join!(reporter.flush(), deregistration);
    }

    pub(super) fn has_predecessors(&self) -> bool {
        (self.stopped_workers.as_ref()).is_some_and(|stopped| !stopped.ids.is_empty())
    }

    /// Deregisters the workers that used this state directory before. Call only once the core has
    /// answered this worker, and so lists it.
    pub(super) async fn deregister_predecessors(&mut self) {
        if !self.has_predecessors() {
            return;
        }
        let reporter = self.reporter();
        if let Some(stopped) = &mut self.stopped_workers {
            deregister_all(&reporter, &stopped.ids).await;
            stopped.ids.clear();
            stopped.write();
        }
    }
}

fn stop_pool(pool: &Pool) {
    pool.0.shared.stopped.store(true, Relaxed);
    for slot in pool.slots() {
        // An instance that fails here is replaced by one with no snapshot.
        let _ = (slot.lease()).run(|checker| checker.0.receive(STOP_STATUS, &[], now()));
    }
}

async fn deregister_all(reporter: &Reporter, ids: &[String]) {
    for id in ids {
        let deregistered = timeout(TOTAL_TIMEOUT, deregister(reporter, id)).await;
        if !deregistered.unwrap_or(false) {
            tracing::warn!(
                worker = id,
                "cannot deregister this worker; the core will list it until it is stale"
            );
        }
    }
}

/// Asks the core to deregister a worker, trying each address from the one in use.
async fn deregister(reporter: &Reporter, id: &str) -> bool {
    let body = serde_json::json!({ "worker": id }).to_string();
    let bases = (reporter.core_urls.iter().cycle()).skip(reporter.core.load(Relaxed));
    let urls = bases.map(|base| format!("{base}{STOP_PATH}"));
    let urls: Vec<_> = urls.take(reporter.core_urls.len()).collect();
    for url in urls {
        let status = reporter.post_json(url, body.clone().into(), ATTEMPT_TIMEOUT);
        if status.await == Some(200) {
            return true;
        }
    }
    false
}
