//! Transactions for bookkeeping, such as edges' reports. They change no decision or permission, so
//! they take no lock and are not audited.

use std::ops::{Deref, DerefMut};

use super::lock::BEGIN;
use super::{Db, Session};

/// A transaction for workers, reported decisions, counters and queues, and nothing else.
pub struct Observation(Session);

impl Db {
    pub async fn observe(&self) -> sqlx::Result<Observation> {
        self.begin(BEGIN).await.map(Observation)
    }
}

impl Observation {
    pub async fn commit(self) -> sqlx::Result<()> {
        self.0.commit().await
    }
}

impl Deref for Observation {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.0
    }
}

impl DerefMut for Observation {
    fn deref_mut(&mut self) -> &mut Session {
        &mut self.0
    }
}
