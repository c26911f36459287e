//! Builds each full snapshot and delta once, however many edges want it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Context;
use bytes::Bytes;
use grantry_engine::{Payload, Position, Timestamp};
use grantry_store::{Db, PoolKind};

use super::Publisher;
use crate::policy::snapshot::{Head, Selection, read_payload};
use crate::wire::{ApiResult, on_own_thread};

/// Past this, a delta could cost more than the full snapshot.
const MAX_DELTA_REVISIONS: u64 = 10_000;
/// Edges in step all ask for one delta, and a few stragglers for others.
const MAX_KEPT: usize = 16;
/// A message is signed anew if its time of issue is older than this.
const FRESH_FOR: Duration = Duration::from_millis(250);

/// Locked while its message is built.
type Slot = Arc<tokio::sync::Mutex<Option<Built>>>;

/// By the position that a delta starts from. The full snapshot is under `None`.
#[derive(Default)]
pub(super) struct Messages(Mutex<HashMap<Option<Position>, Slot>>);

struct Built {
    base: Option<Position>,
    payload: Payload,
    position: Position,
    issued_at: Timestamp,
    message: Bytes,
}

impl Messages {
    fn slot(&self, base: Option<Position>) -> Slot {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if slots.len() >= MAX_KEPT && !slots.contains_key(&base) {
            slots.retain(|base, _| base.is_none());
        }
        Arc::clone(slots.entry(base).or_default())
    }
}

/// `since`, if a delta can lead from there to `head`.
fn base_for(since: Option<Position>, head: &Head) -> Option<Position> {
    since.filter(|since| {
        let behind = head.position.revision.checked_sub(since.revision);
        since.epoch == head.position.epoch && behind.is_some_and(|n| n <= MAX_DELTA_REVISIONS)
    })
}

impl Publisher {
    /// A message that brings an edge from `since` to `head` or later, and where it brings it.
    pub(super) async fn update(
        &self,
        db: &Db,
        since: Option<Position>,
        head: &Head,
    ) -> ApiResult<(Position, Bytes)> {
        let base = base_for(since, head);
        let mut slot = self
            .feed(db.tenant())
            .messages
            .slot(base)
            .lock_owned()
            .await;
        match slot.as_mut() {
            Some(built) if built.position == head.position => {
                if head.confirmed_at.since(built.issued_at) > FRESH_FOR {
                    built.message = self.sign(built.base, head, &built.payload)?;
                    built.issued_at = head.confirmed_at;
                }
                return Ok((built.position, built.message.clone()));
            }
            // Read since `head` was, and not left over from before a restore.
            Some(built)
                if built.position > head.position && built.issued_at >= head.confirmed_at =>
            {
                return Ok((built.position, built.message.clone()));
            }
            _ => *slot = None,
        }
        // A task of its own finishes the work for the others even if this client hangs up.
        let (publisher, db) = (self.clone(), db.on(PoolKind::Edges));
        let building = tokio::spawn(async move {
            let build = on_own_thread(async move { publisher.build(&db, base).await });
            let built = slot.insert(build.await??);
            Ok((built.position, built.message.clone()))
        });
        building.await.context("building a snapshot failed")?
    }

    async fn build(&self, db: &Db, base: Option<Position>) -> ApiResult<Built> {
        let builds = match base {
            Some(_) => &self.0.delta_builds,
            None => &self.0.full_builds,
        };
        let _permit = builds.acquire().await;
        let mut view = db.view().await?;
        let head = Head::read(&mut view).await?;
        let base = base_for(base, &head);
        let selection = base.map_or(Selection::All, |at| Selection::Since(at.revision));
        let payload = read_payload(&mut view, &head, selection).await?;
        Ok(Built {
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
