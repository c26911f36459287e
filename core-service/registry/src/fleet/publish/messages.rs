//! Builds and caches full snapshots and deltas, so that each is built once for all edges.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Context;
use bytes::Bytes;
use grantry_engine::{Format, Payload, Position, Timestamp};
use grantry_store::{Db, PoolKind};

use super::Publisher;
use crate::concurrency::on_own_thread;
use crate::policy::snapshot::{Head, Selection, read_payload_in};
use crate::wire::ApiResult;

/// The most revisions that a delta may span. A longer one could cost more than a full snapshot.
const MAX_DELTA_REVISIONS: u64 = 10_000;
/// The most messages cached per tenant. Up-to-date edges all request the same delta, and only
/// lagging ones request others.
const MAX_CACHED: usize = 16;
/// A cached message that was issued longer ago than this is signed again.
const MAX_SIGNATURE_AGE: Duration = Duration::from_millis(250);

/// A cache entry, which is locked while its message is built.
type Slot = Arc<tokio::sync::Mutex<Option<CachedMessage>>>;

/// One tenant's messages, keyed by their format and a delta's base position. A full snapshot has no
/// base.
#[derive(Default)]
pub(super) struct MessageCache(Mutex<HashMap<(Format, Option<Position>), Slot>>);

struct CachedMessage {
    base: Option<Position>,
    payload: Payload,
    position: Position,
    issued_at: Timestamp,
    message: Bytes,
}

impl MessageCache {
    fn slot(&self, format: Format, base: Option<Position>) -> Slot {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if slots.len() >= MAX_CACHED && !slots.contains_key(&(format, base)) {
            slots.retain(|(_, base), _| base.is_none());
        }
        Arc::clone(slots.entry((format, base)).or_default())
    }
}

/// The base position for a delta up to `head`. `None` if the edge needs a full snapshot.
fn delta_base(since: Option<Position>, head: &Head) -> Option<Position> {
    since.filter(|since| {
        let behind = head.position.revision.checked_sub(since.revision);
        since.epoch == head.position.epoch && behind.is_some_and(|n| n <= MAX_DELTA_REVISIONS)
    })
}

impl Publisher {
    /// A delta or full snapshot that takes an edge from `since` to `head` or later, and the
    /// position that it reaches.
    pub(super) async fn message_since(
        &self,
        db: &Db,
        format: Format,
        since: Option<Position>,
        head: &Head,
    ) -> ApiResult<(Position, Bytes)> {
        let base = delta_base(since, head);
        let mut slot = self
            .feed(db.tenant())
            .messages
            .slot(format, base)
            .lock_owned()
            .await;
        match slot.as_mut() {
            Some(built) if built.position == head.position => {
                if head.confirmed_at.since(built.issued_at) > MAX_SIGNATURE_AGE {
                    built.message = self.sign(built.base, head, &built.payload)?;
                    built.issued_at = head.confirmed_at;
                }
                return Ok((built.position, built.message.clone()));
            }
            // A later position is usable only if it was read after `head`. Otherwise it predates a
            // database restore.
            Some(built)
                if built.position > head.position && built.issued_at >= head.confirmed_at =>
            {
                return Ok((built.position, built.message.clone()));
            }
            _ => *slot = None,
        }
        // Build in a separate task, so that other waiters get the result even if this client
        // disconnects.
        let (publisher, db) = (self.clone(), db.on(PoolKind::Edges));
        let building = tokio::spawn(async move {
            let build = on_own_thread(async move { publisher.build(&db, format, base).await });
            let built = slot.insert(build.await??);
            Ok((built.position, built.message.clone()))
        });
        building.await.context("building a snapshot failed")?
    }

    async fn build(
        &self,
        db: &Db,
        format: Format,
        base: Option<Position>,
    ) -> ApiResult<CachedMessage> {
        let builds = match base {
            Some(_) => &self.0.delta_builds,
            None => &self.0.full_builds,
        };
        let _permit = builds.acquire().await;
        let mut view = db.view().await?;
        let head = Head::read(&mut view).await?;
        let base = delta_base(base, &head);
        let selection = base.map_or(Selection::All, |at| Selection::Since(at.revision));
        let payload = read_payload_in(&mut view, &head, selection, format).await?;
        Ok(CachedMessage {
            base,
            position: head.position,
            issued_at: head.confirmed_at,
            message: self.sign(base, &head, &payload)?,
            payload,
        })
    }

    fn sign(&self, base: Option<Position>, head: &Head, payload: &Payload) -> ApiResult<Bytes> {
        let (signer, position, time) = (
            head.signer(&self.0.secret_key)?,
            head.position,
            head.confirmed_at,
        );
        Ok(Bytes::from(match base {
            Some(base) => signer.delta(base.revision, position, time, payload),
            None => signer.full(position, time, payload),
        }))
    }
}
