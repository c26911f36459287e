//! How a bulk write commits. It works under the writer lock alone, so urgent writes go ahead of it,
//! and takes the commit lock only at the end, for a time that does not grow with its size.

use std::collections::HashSet;
use std::time::Instant;

use futures_util::future::BoxFuture;
use uuid::Uuid;

use super::audit::Record;
use super::backlog::{self, BATCH_EVENTS};
use super::change::Affected;
use super::lock::TenantRow;
use super::{Actor, CommitError, Db, ROWS_PER_STATEMENT, Session};
use crate::secrets::AuditKey;

/// How many revisions a large write skips ahead after an urgent write has used the next one.
const HEADROOM: i64 = 1000;

/// The agents and roles restricted in the last `$2` seconds. A deleted one is matched by name to
/// the live one that replaced it.
const RESTRICTED: &str = "
    select 'agent', r.name, coalesce(live.id, r.id) from agents r
    left join agents live on live.tenant_id = $1 and live.name = r.name and live.deleted_at is null
    where r.tenant_id = $1 and r.restricted_at >= statement_timestamp() - make_interval(secs => $2)
    union
    select 'role', r.name, coalesce(live.id, r.id) from roles r
    left join roles live on live.tenant_id = $1 and live.name = r.name and live.deleted_at is null
    where r.tenant_id = $1 and r.restricted_at >= statement_timestamp() - make_interval(secs => $2)
    order by 1, 2";

pub struct Bulk {
    /// When the client began the write. The write must not undo a restriction made after this.
    pub began: Instant,
    /// Returns whether the caller's credential is still valid.
    pub reauthenticate: Box<dyn FnOnce() -> BoxFuture<'static, sqlx::Result<bool>> + Send + Sync>,
}

/// Waits for an urgent write that is committing, so that what is read from now on includes every
/// restriction dated before now.
pub(super) async fn wait_for_commits(session: &mut Session) -> sqlx::Result<TenantRow> {
    session.control("savepoint unlocked").await?;
    let tenant = session.take_commit_lock().await?;
    session.control("rollback to unlocked").await?;
    Ok(tenant)
}

/// Sets the affected rows' revision, and only then takes the commit lock. Retries with a higher
/// revision if an urgent write has used that one meanwhile.
async fn set_revision_then_lock(
    session: &mut Session,
    affected: &Affected,
    seen: (i64, i64),
) -> sqlx::Result<(i64, TenantRow)> {
    let mut headroom = 1;
    loop {
        let revision = session.read_tenant().await?.revision + headroom;
        let agents = "update agents set revision = $2 where tenant_id = $1 and id = any($3)";
        let roles = "update roles set revision = $2 where tenant_id = $1 and id = any($3)";
        for (update, ids) in [(agents, &affected.agents), (roles, &affected.roles)] {
            for ids in ids.chunks(ROWS_PER_STATEMENT) {
                session.sql(update).bind(revision).bind(ids).run().await?;
            }
        }
        session.control("savepoint unlocked").await?;
        let tenant = session.lock_and_check_epoch(seen).await?;
        if tenant.revision < revision {
            return Ok((revision, tenant));
        }
        session.control("rollback to unlocked").await?;
        headroom += HEADROOM.max(headroom);
    }
}

/// Adds a committed write's backlog to the hash chain. After a failure, the next write or the
/// periodic sweep finishes it.
pub(super) async fn chain_after_commit(db: &Db, key: &AuditKey) {
    if let Err(error) = db.chain_backlog(key).await {
        tracing::warn!(
            %error,
            "the write is committed; its audit events will be added to the hash chain later"
        );
    }
}

impl Bulk {
    /// Takes the commit lock and validates the write. Returns the locked tenant's row.
    ///
    /// A write with more than one batch of events does its slow work first: it moves the later
    /// `records` to the backlog, and sets the revision of the `affected` rows, which it then
    /// removes from the lists. Only then is that revision returned too.
    pub(super) async fn prepare_commit(
        self,
        session: &mut Session,
        db: &Db,
        key: &AuditKey,
        actor: &Actor,
        records: &mut Vec<Record>,
        affected: &mut Affected,
    ) -> Result<(TenantRow, Option<i64>), CommitError> {
        let seen = db.high_water_mark();
        let locked = if records.len() > BATCH_EVENTS {
            let later = records.split_off(BATCH_EVENTS);
            backlog::store(session, key, actor, later).await?;
            let (revision, mut tenant) = set_revision_then_lock(session, affected, seen).await?;
            (affected.agents, affected.roles) = Default::default();
            tenant.audit_backlog_time = Some(tenant.time);
            (tenant, Some(revision))
        } else {
            (session.lock_and_check_epoch(seen).await?, None)
        };
        self.validate(session, &affected.changed).await?;
        Ok(locked)
    }

    /// Refuses a write that changes what has been restricted since it began. The session must hold
    /// the commit lock.
    async fn validate(
        self,
        session: &mut Session,
        changed: &HashSet<Uuid>,
    ) -> Result<(), CommitError> {
        if !(self.reauthenticate)().await? {
            return Err(CommitError::CredentialRevoked);
        }
        let elapsed = self.began.elapsed().as_secs_f64();
        let restricted: Vec<(String, String, Uuid)> =
            session.sql(RESTRICTED).bind(elapsed).all().await?;
        let conflicts = (restricted.into_iter()).filter(|(.., id)| changed.contains(id));
        let conflicts: Vec<_> = conflicts.map(|(kind, name, _)| (kind, name)).collect();
        match conflicts.is_empty() {
            true => Ok(()),
            false => Err(CommitError::UndoesRestriction(conflicts)),
        }
    }
}
