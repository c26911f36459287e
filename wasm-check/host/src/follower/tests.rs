//! A pool follows a scripted core, which can send deltas and old messages at will.

use std::{convert::Infallible, fs, num::NonZero, sync::LazyLock};

use grantry_engine::{EdgeToken, Payload, PayloadBuilder, Signer, Switches};
use http_body_util::Full;
use hyper::{Request, Response, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tempfile::TempDir;
use tokio::{
    net::TcpListener,
    sync::{mpsc, oneshot},
    time::timeout,
};

use super::*;
use crate::{Checker, Head, Reason, Runtime};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());
static SIGNER: LazyLock<Signer> = LazyLock::new(|| Signer::new(Default::default(), &[7; 32]));

/// A fetch's path and query, and the channel for its reply.
type PendingFetch = (String, oneshot::Sender<Vec<u8>>);

struct TestPool {
    pool: Pool,
    fetches: mpsc::UnboundedReceiver<PendingFetch>,
    waiting: Option<oneshot::Sender<Vec<u8>>>,
    /// The worker's identity in the first fetch.
    identity: Option<String>,
    /// Dropping it stops the follower cleanly.
    running: Option<oneshot::Sender<()>>,
}

impl TestPool {
    async fn start(directory: Option<&Path>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (asked, fetches) = mpsc::unbounded_channel();
        let service = service_fn(move |request: Request<_>| {
            let (answer, message) = oneshot::channel::<Vec<u8>>();
            let _ = asked.send((request.uri().to_string(), answer));
            async {
                let body = Full::new(Bytes::from(message.await.unwrap_or_default()));
                Ok::<_, Infallible>(Response::new(body))
            }
        });
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let http = http1::Builder::new();
                tokio::spawn(http.serve_connection(TokioIo::new(stream), service.clone()));
            }
        });
        let (pool, follower) = follower(&url, directory);
        let (running, stopped) = oneshot::channel();
        tokio::spawn(follower.run_until(async { _ = stopped.await }));
        Self {
            running: Some(running),
            pool,
            fetches,
            waiting: None,
            identity: None,
        }
    }

    /// The next fetch, without the identity, which must never change.
    async fn next_fetch(&mut self) -> String {
        let asked = timeout(Duration::from_secs(60), self.fetches.recv()).await;
        let (path, answer) = asked.unwrap().unwrap();
        self.waiting = Some(answer);
        let (asked, identity) = path.split_once("worker=").unwrap();
        assert_eq!(self.identity.get_or_insert(identity.to_owned()), identity);
        asked.trim_end_matches('?').to_owned()
    }

    /// Answers the fetch that is waiting, and gives the next.
    async fn send(&mut self, message: Vec<u8>) -> String {
        if self.waiting.is_none() {
            self.next_fetch().await;
        }
        self.waiting.take().unwrap().send(message).unwrap();
        self.next_fetch().await
    }
}

fn follower(url: &str, directory: Option<&Path>) -> (Pool, Follower) {
    follower_on(&RUNTIME, url, directory)
}

fn follower_on(runtime: &Runtime, url: &str, directory: Option<&Path>) -> (Pool, Follower) {
    let token = EdgeToken {
        tenant: SIGNER.trust().tenant,
        key: SIGNER.public_key(),
        secret: [1; 32],
    };
    let settings = serde_json::json!({ "edge_token": token.encode() }).to_string();
    let pool = Pool::with_size(runtime, &settings, NonZero::new(3).unwrap()).unwrap();
    let mut follower = Follower::new(&pool, &Client::new(None).unwrap(), &[url]).unwrap();
    if let Some(directory) = directory {
        follower.persist_in(directory).unwrap();
    }
    (pool, follower)
}

fn restored(directory: &TempDir) -> Vec<Option<u64>> {
    revisions(&follower("", Some(directory.path())).0)
}

fn revisions(pool: &Pool) -> Vec<Option<u64>> {
    let status = |slot: &Arc<Slot>| slot.lease().run(|checker| checker.status(now())).unwrap();
    let positions = pool.slots().map(|slot| status(slot).position);
    positions.map(|held| Some(held?.revision)).collect()
}

fn at(revision: u64) -> Position {
    Position { epoch: 1, revision }
}

fn payload(disabled_servers: usize) -> Payload {
    let switches = Switches {
        halted: false,
        disabled_servers: (0..disabled_servers).map(|n| format!("s{n:03}")).collect(),
    };
    PayloadBuilder::new(&switches).finish().unwrap()
}

/// A little larger than two deltas.
fn full(revision: u64) -> Vec<u8> {
    SIGNER.full(at(revision), now(), &payload(50))
}

fn delta(revision: u64) -> Vec<u8> {
    SIGNER.delta(revision - 1, at(revision), now(), &payload(0))
}

fn trap(slot: &Arc<Slot>) {
    let failure = |_: &mut Checker| Err::<(), _>(wasmtime::Error::msg("a trap").into());
    assert!(slot.lease().run(failure).is_err());
}

#[tokio::test]
async fn every_instance_denies_before_a_clean_stop_is_reported() {
    let mut rig = TestPool::start(None).await;
    rig.send(full(1)).await;
    drop(rig.running.take());
    let (path, _answer) = rig.fetches.recv().await.unwrap();
    assert_eq!(path, "/edges/stop");
    assert_eq!(revisions(&rig.pool), [None; 3]);
}

#[tokio::test]
async fn every_instance_has_a_message_before_the_next_fetch() {
    let mut rig = TestPool::start(None).await;
    assert!(rig.send(full(1)).await.contains("since=1.1&"));
    assert_eq!(revisions(&rig.pool), [Some(1); 3]);
    assert!(rig.send(delta(2)).await.contains("since=1.2&"));
    assert_eq!(revisions(&rig.pool), [Some(2); 3]);
}

#[tokio::test]
async fn a_trapped_instance_is_skipped_until_it_has_caught_up() {
    let mut rig = TestPool::start(None).await;
    rig.send(full(5)).await;
    let head = Head::new(&Request::new(()).into_parts().0);
    assert!(rig.pool.screen(&head).unwrap().is_some());
    let counted = rig.pool.totals().requests;
    assert_eq!(counted.values().sum::<u64>(), 1);

    rig.pool.slots().take(2).for_each(trap);
    assert_eq!(rig.next_fetch().await, "/snapshot");
    assert_eq!(rig.pool.decide("bot", "echo").unwrap().revision, 5);
    assert_eq!(rig.send(full(4)).await, "/snapshot");
    assert_eq!(revisions(&rig.pool), [None, None, Some(5)]);

    rig.pool.slots().skip(2).for_each(trap);
    let decision = rig.pool.decide("bot", "echo").unwrap();
    assert_eq!(decision.reason, Reason::NoSnapshot);
    assert_eq!(rig.next_fetch().await, "/snapshot");
    rig.send(full(5)).await;
    assert_eq!(revisions(&rig.pool), [Some(5); 3]);
    let totals = rig.pool.totals();
    assert_eq!((totals.traps, totals.requests), (3, counted));
}

#[tokio::test]
async fn deltas_are_kept_on_disk_until_they_outgrow_the_full_snapshot() {
    let directory = TempDir::new().unwrap();
    let mut rig = TestPool::start(Some(directory.path())).await;
    rig.send(full(1)).await;
    rig.send(SIGNER.heartbeat(at(1), now())).await;
    rig.send(delta(2)).await;
    assert!(rig.send(delta(3)).await.contains("since=1.3&"));
    assert_eq!(restored(&directory), [Some(3); 3]);

    assert_eq!(rig.send(delta(4)).await, "/snapshot");
    assert!(rig.send(full(4)).await.contains("since=1.4&"));
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
    assert_eq!(restored(&directory), [Some(4); 3]);
}

#[tokio::test]
async fn nothing_is_restored_if_any_file_is_damaged_or_a_delta_is_missing() {
    let directory = TempDir::new().unwrap();
    let mut rig = TestPool::start(Some(directory.path())).await;
    let heartbeat = SIGNER.heartbeat(at(3), now());
    for message in [full(1), delta(2), delta(3), heartbeat] {
        rig.send(message).await;
    }
    let files = fs::read_dir(&directory).unwrap();
    let files: Vec<_> = files.map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 4);
    for path in files {
        let good = fs::read(&path).unwrap();
        let mut flipped = good.clone();
        *flipped.last_mut().unwrap() ^= 1;
        for damaged in [&flipped[..], &good[..good.len() - 1], b""] {
            fs::write(&path, damaged).unwrap();
            assert_eq!(restored(&directory), [None; 3], "{path:?}");
        }
        if !path.ends_with("heartbeat.grantry") {
            fs::remove_file(&path).unwrap();
            assert_eq!(restored(&directory), [None; 3], "{path:?}");
        }
        fs::write(&path, good).unwrap();
    }
    assert_eq!(restored(&directory), [Some(3); 3]);
}

#[test]
fn a_native_instance_that_panics_is_replaced_like_one_that_traps() {
    let (pool, _) = follower_on(&Runtime::native(), "", None);
    let mut lease = pool.0.first.lease();
    lease.run(|checker| checker.load(&full(5), now())).unwrap();
    let outcome = lease.run(|_| -> Result<(), _> { panic!("half way through a delta") });
    assert!(matches!(outcome, Err(Error::Panicked)));
    let decision = lease.run(|checker| checker.decide("bot", "echo", now()));
    assert_eq!(decision.unwrap().reason, Reason::NoSnapshot);
}
