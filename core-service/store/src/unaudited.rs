//! Transactions for bookkeeping, such as edges' reports. They change no decision or permission, so
//! they take no lock and are not audited.

use std::ops::{Deref, DerefMut};

use super::lock::BEGIN;
use super::{Db, Session};

/// A transaction for workers, reported decisions, counters and queues, and nothing else.
pub struct UnauditedWrite(Session);

impl Db {
    pub async fn begin_unaudited(&self) -> sqlx::Result<UnauditedWrite> {
        self.begin(BEGIN).await.map(UnauditedWrite)
    }
}

impl UnauditedWrite {
    pub async fn commit(self) -> sqlx::Result<()> {
        self.0.commit().await
    }
}

impl Deref for UnauditedWrite {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.0
    }
}

impl DerefMut for UnauditedWrite {
    fn deref_mut(&mut self) -> &mut Session {
        &mut self.0
    }
}
