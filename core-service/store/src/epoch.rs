//! Starts a new epoch whenever the database may have lost commits.
//!
//! An edge knows the history that it holds only as `EPOCH.REVISION`. If a database that lost
//! commits went on in the same epoch, it would give their revisions to other changes, and an edge
//! that had the lost ones would never find out. In a new epoch every edge reloads in full.

use std::sync::{Mutex, PoisonError};

use super::change::REVISION_CHANNEL;
use super::lock::{BEGIN, TenantRow};
use super::{Db, Session};

/// Starts an epoch. Its number comes from the clock, since a restored row may predate later epochs.
///
/// A worker that was live at the last recorded poll may have polled again in the lost commits. So
/// its lease is renewed in full, and `?wait=edges` waits for it.
const START_EPOCH: &str = "
    with extended as (
        update edge_workers set extended_at = now(),
            live_until = now() + (live_until - greatest(last_seen, extended_at))
        where tenant_id = $1 and id in (
            select id from edge_workers where tenant_id = $1
                and live_until > (select max(last_seen) from edge_workers where tenant_id = $1)
            order by id for no key update
        )
    ), tenant as (
        update tenants set instance = database_instance(),
            epoch = greatest(epoch + 1, $2 + 1, extract(epoch from clock_timestamp()) * 1000)
        where id = $1 returning id, epoch, revision
    )
    select epoch, pg_notify($3, format('%s %s.%s', id, epoch, revision))::text from tenant";

/// The highest epoch and revision that this replica has seen committed. It detects lost commits
/// when the database instance is unchanged, as with a virtual machine that is rolled back with its
/// memory.
#[derive(Default)]
pub(super) struct HighWaterMark(Mutex<(i64, i64)>);

impl Db {
    /// The highest epoch and revision seen. Call this before reading the database, which must then
    /// be at that position or later.
    pub fn high_water_mark(&self) -> (i64, i64) {
        self.raise_high_water_mark(0, 0)
    }

    pub fn raise_high_water_mark(&self, epoch: i64, revision: i64) -> (i64, i64) {
        let state = self.pools().tenant(self.tenant());
        let mut mark = (state.high_water_mark.0.lock()).unwrap_or_else(PoisonError::into_inner);
        *mark = (epoch, revision).max(*mark);
        *mark
    }

    /// Starts a new epoch if the instance has changed, or the database is behind `seen`, an epoch
    /// and revision that it once had.
    pub async fn renew_epoch(&self, seen: (i64, i64)) -> sqlx::Result<()> {
        let mut session = self.begin(BEGIN).await?;
        session.lock_and_check_epoch(seen).await?;
        session.commit().await
    }
}

impl Session {
    /// Takes the commit lock, and starts a new epoch as [`Db::renew_epoch`] does.
    pub(super) async fn lock_and_check_epoch(
        &mut self,
        seen: (i64, i64),
    ) -> sqlx::Result<TenantRow> {
        let mut tenant = self.take_commit_lock().await?;
        let lost_commits = (tenant.epoch, tenant.revision) < seen;
        if lost_commits {
            tracing::warn!(
                tenant_id = %self.tenant().0,
                "the database is at position {}.{}, but was at {}.{}: it has lost commits. \
                 Edges will reload; repeat any revocation that was among them",
                tenant.epoch, tenant.revision, seen.0, seen.1,
            );
        } else if tenant.instance_changed {
            tracing::info!(
                tenant_id = %self.tenant().0,
                "Postgres was restarted, replaced or restored; edges will reload",
            );
        }
        if lost_commits || tenant.instance_changed {
            tenant.epoch = self.start_epoch(seen.0).await?;
        }
        Ok(tenant)
    }

    /// Returns the new epoch, which is past `after` too. The session must hold the commit lock.
    pub(super) async fn start_epoch(&mut self, after: i64) -> sqlx::Result<i64> {
        let statement = self.sql(START_EPOCH).bind(after).bind(REVISION_CHANNEL);
        let (epoch,) = statement.one().await?;
        Ok(epoch)
    }
}
