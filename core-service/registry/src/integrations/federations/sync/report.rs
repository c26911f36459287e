//! The report of a sync, limited to what its caller may read.

use std::collections::HashSet;

use grantry_api::acl::Kind;
use grantry_api::federations::{FederatedEntry, FederationCounts, FederationSync};
use grantry_store::Session;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::access::acl::VisibilityFilter;

const MAX_LISTED: usize = 1_000;

#[derive(Clone, Copy, PartialEq)]
pub enum SyncStatus {
    Created,
    Updated,
    Unchanged,
    Skipped,
    Gone,
}

/// What a sync did with one of the source's entries.
pub struct Outcome {
    entry: FederatedEntry,
    status: SyncStatus,
}

impl Outcome {
    pub fn new(kind: Kind, source_name: &str) -> Self {
        let entry = FederatedEntry {
            kind,
            source_name: source_name.into(),
            id: None,
            name: None,
            reason: None,
        };
        Self {
            entry,
            status: SyncStatus::Unchanged,
        }
    }

    pub fn with_resource(mut self, id: Uuid, name: &str) -> Self {
        (self.entry.id, self.entry.name) = (Some(id), Some(name.into()));
        self
    }

    pub fn with_status(mut self, status: SyncStatus, reason: Option<String>) -> Self {
        (self.status, self.entry.reason) = (status, reason);
        self
    }

    pub fn skipped(self, reason: impl Into<String>) -> Self {
        self.with_status(SyncStatus::Skipped, Some(reason.into()))
    }
}

pub async fn build(
    session: &mut Session,
    visibility: &VisibilityFilter,
    is_owner: bool,
    outcomes: Vec<Outcome>,
) -> sqlx::Result<FederationSync> {
    let readable = readable(session, visibility).await?;
    let shown = |outcome: &&Outcome| match outcome.entry.id {
        Some(id) => readable.contains(&id),
        None => is_owner || visibility.sees_everything(),
    };
    let with = |status| {
        outcomes
            .iter()
            .filter(move |outcome| outcome.status == status)
    };
    let list = |status| {
        with(status)
            .filter(shown)
            .take(MAX_LISTED)
            .map(|outcome| outcome.entry.clone())
            .collect()
    };
    let counts = FederationCounts {
        created: with(SyncStatus::Created).count(),
        updated: with(SyncStatus::Updated).count(),
        unchanged: with(SyncStatus::Unchanged).count(),
        skipped: with(SyncStatus::Skipped).count(),
        gone: with(SyncStatus::Gone).count(),
    };
    Ok(FederationSync {
        changed: counts.created + counts.updated > 0,
        counts,
        created: list(SyncStatus::Created),
        updated: list(SyncStatus::Updated),
        skipped: list(SyncStatus::Skipped),
        gone: list(SyncStatus::Gone),
    })
}

async fn readable(
    session: &mut Session,
    visibility: &VisibilityFilter,
) -> sqlx::Result<HashSet<Uuid>> {
    // `is true` rules out a join, which would be planned on statistics from before the import.
    let statement = session.sql(AssertSqlSafe(format!(
        "select id from resources r
         where tenant_id = $1 and kind in ('agent', 'server') and {} is true",
        visibility.shows("r", "r.kind")
    )));
    let ids: Vec<(Uuid,)> = visibility.bind(statement).uncached_plan().all().await?;
    Ok(ids.into_iter().map(|(id,)| id).collect())
}
