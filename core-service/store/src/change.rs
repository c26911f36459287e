//! `Change`, the audited transaction that every write to a tenant's policy goes through.

use std::collections::HashSet;
use std::ops::{Deref, DerefMut};

use tokio::sync::OwnedSemaphorePermit;
use uuid::Uuid;

use super::bulk::{self, Bulk};
use super::lock::{QUEUE_TIMEOUT, TenantRow};
use super::preempt::Watchdog;
use super::{Actor, Chain, CommitError, Contention, Db, Event, PoolKind, Session, audit, widening};
use crate::secrets::AuditKey;

/// A notification on this channel holds a tenant's id, a space, and its new position.
pub const REVISION_CHANNEL: &str = "grantry_revision";

/// A change with this many events refreshes the planner's statistics.
const ANALYZE_EVENTS: usize = 1000;

/// Autovacuum cannot see a transaction's new rows, so it reports a large table as nearly empty.
/// Waiting for the lock cancels it, and holding the lock keeps it away until the commit. If another
/// bulk write has the lock, that one has refreshed the statistics.
const ANALYZE: &str = "
    do $$ begin
        begin
            set local lock_timeout = '2s';
            lock table agents, rules, role_assignments, acl_entries in share update exclusive mode;
            set local lock_timeout to default;
        exception when lock_not_available or deadlock_detected then null;
        end;
        analyze (skip_locked) agents, rules, role_assignments, acl_entries, servers;
    end $$";

/// Sets the changed rows' revision, updates the tenant's row and, if the revision rose, notifies
/// the replicas.
const FINISH: &str = "
    with stamped_agents as (
        update agents set
            revision = case when id = any($3) then $2 else revision end,
            restricted_at = case when id = any($5) then clock_timestamp() else restricted_at end
        where tenant_id = $1 and id = any($3 || $5)
    ), stamped_roles as (
        update roles set revision = $2,
            restricted_at = case when id = any($5) then clock_timestamp() else restricted_at end
        where tenant_id = $1 and id = any($4)
    ), tenant as (
        update tenants set revision = $2, audit_seq = $6, audit_hash = $7, audit_seal = $8,
            audit_backlog_time = $9
        where id = $1 returning id, epoch, revision
    )
    select pg_notify($10, format('%s %s.%s', id, epoch, revision)) from tenant where $11";

/// Which part of the snapshot an event alters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Touched {
    /// No decision can differ, so the revision does not rise.
    Nothing,
    /// The agent's status, trust, rules, roles or keys.
    Agent(Uuid),
    /// The role's own rules and settings. An assignment touches the agent instead.
    Role(Uuid),
    /// Tenant-wide state, such as the kill switch.
    Tenant,
}

/// How a change takes the tenant's [locks](super::lock).
pub enum WriteMode {
    /// Waits for earlier writes, and holds both locks.
    Ordinary,
    /// Removes access. It has its own connection pool, goes ahead of a bulk write, and terminates
    /// any write that blocks it.
    Urgent,
    /// Touches no policy, so it goes ahead of a bulk write: logins and held calls cannot wait for
    /// one.
    Login,
    /// May take minutes, and so holds only the writer lock until it commits.
    Bulk(Bulk),
    /// Writes to a private copy, holds no lock, and cannot commit.
    DryRun,
}

/// A transaction on one tenant. It commits only with an audit event; dropping it undoes everything.
pub struct Change {
    session: Session,
    db: Db,
    actor: Actor,
    key: AuditKey,
    mode: WriteMode,
    tenant: TenantRow,
    events: Vec<Event>,
    approved: bool,
    queue_permit: Option<OwnedSemaphorePermit>,
    watchdog: Option<Watchdog>,
}

/// The point that [`Change::rollback_to`] rolls back to.
#[must_use]
pub struct Savepoint(usize);

/// The agents and roles that a change's events are about.
#[derive(Default)]
pub(super) struct Affected {
    /// The agents and roles to send to edges again.
    pub agents: Vec<Uuid>,
    pub roles: Vec<Uuid>,
    /// The agents and roles that lose access.
    restricted: Vec<Uuid>,
    /// Every agent and role that has an event, even one that affects no decision.
    pub changed: HashSet<Uuid>,
    /// Whether any decision can differ.
    changes_snapshot: bool,
}

impl Affected {
    fn of(events: &[Event], mode: &WriteMode) -> Self {
        let mut affected = Self::default();
        for event in events {
            match event.touched {
                Touched::Nothing | Touched::Tenant => {}
                Touched::Agent(id) => affected.agents.push(id),
                Touched::Role(id) => affected.roles.push(id),
            }
            let alters_snapshot = event.touched != Touched::Nothing;
            affected.changes_snapshot |= alters_snapshot;
            let restricts = match mode {
                WriteMode::Urgent => true,
                WriteMode::Ordinary => alters_snapshot && !event.widens,
                WriteMode::Login | WriteMode::Bulk(_) | WriteMode::DryRun => false,
            };
            affected.changed.extend(event.agent_or_role());
            (affected.restricted).extend(event.agent_or_role().filter(|_| restricts));
        }
        affected.agents.sort_unstable();
        affected.agents.dedup();
        affected
    }
}

impl Db {
    pub async fn change(&self, actor: Actor, key: AuditKey) -> sqlx::Result<Change> {
        self.change_as(WriteMode::Ordinary, actor, key).await
    }

    pub async fn change_as(
        &self,
        mode: WriteMode,
        actor: Actor,
        key: AuditKey,
    ) -> sqlx::Result<Change> {
        let (mut queue_permit, mut watchdog) = (None, None);
        let (session, tenant) = match mode {
            WriteMode::Ordinary | WriteMode::Bulk(_) => {
                queue_permit = Some(self.join_writer_queue().await?);
                self.begin_as_writer(&mode, &key).await?
            }
            WriteMode::Urgent => {
                watchdog = Some(Watchdog::start(self.pools().get(PoolKind::Auth).clone()));
                self.on(PoolKind::Urgent).begin_with_commit_lock().await?
            }
            WriteMode::Login => self.begin_with_commit_lock().await?,
            WriteMode::DryRun => {
                let mut session = self.private_copy().await?;
                let tenant = session.read_tenant().await?;
                (session, tenant)
            }
        };
        Ok(Change {
            queue_permit,
            watchdog,
            ..Change::new(self, session, tenant, mode, actor, key)
        })
    }

    async fn begin_with_commit_lock(&self) -> sqlx::Result<(Session, TenantRow)> {
        let seen = self.high_water_mark();
        let mut session = self.begin_write().await?;
        let tenant = session.lock_and_check_epoch(seen).await?;
        Ok((session, tenant))
    }

    /// Takes the writer lock, once the events of every earlier write are in the audit chain.
    async fn begin_as_writer(
        &self,
        mode: &WriteMode,
        key: &AuditKey,
    ) -> sqlx::Result<(Session, TenantRow)> {
        loop {
            let seen = self.high_water_mark();
            let mut session = self.begin_write().await?;
            session.take_writer_lock().await?;
            let tenant = match mode {
                WriteMode::Bulk(_) => bulk::wait_for_commits(&mut session).await?,
                _ => session.lock_and_check_epoch(seen).await?,
            };
            if tenant.audit_backlog_time.is_none() {
                return Ok((session, tenant));
            }
            drop(session);
            let chained = tokio::time::timeout(QUEUE_TIMEOUT, self.chain_backlog(key)).await;
            chained.map_err(|_| Contention::Busy)??;
        }
    }

    /// Starts the change that creates this tenant, unless it exists.
    pub async fn create_tenant(
        &self,
        actor: Actor,
        key: AuditKey,
        name: &str,
        sealed_signing_key: &[u8],
    ) -> sqlx::Result<Option<Change>> {
        let mut session = self.begin_write().await?;
        let inserted = session
            .sql(
                "insert into tenants (id, name, sealed_signing_key, audit_seal)
                 values ($1, $2, $3, $4) on conflict do nothing",
            )
            .bind(name)
            .bind(sealed_signing_key)
            .bind(Chain::empty(&key, self.tenant()).audit_seal)
            .run()
            .await?;
        if inserted == 0 {
            return Ok(None);
        }
        let tenant = session.take_commit_lock().await?;
        let mode = WriteMode::Ordinary;
        Ok(Some(Change::new(self, session, tenant, mode, actor, key)))
    }
}

impl Change {
    fn new(
        db: &Db,
        session: Session,
        tenant: TenantRow,
        mode: WriteMode,
        actor: Actor,
        key: AuditKey,
    ) -> Self {
        Self {
            session,
            db: db.clone(),
            actor,
            key,
            mode,
            tenant,
            events: Vec::new(),
            approved: false,
            queue_permit: None,
            watchdog: None,
        }
    }

    /// The tenant's revision before this change.
    pub fn revision(&self) -> i64 {
        self.tenant.revision
    }

    pub fn actor(&self) -> &str {
        &self.actor.name
    }

    /// Whether the tenant has `require_approval_for_admins` on.
    pub fn admins_need_approval(&self) -> bool {
        self.tenant.require_approval_for_admins
    }

    /// Whether this change may not widen what a live agent can do.
    pub fn needs_approval(&self) -> bool {
        !self.approved && (!self.actor.may_bypass_approval || self.admins_need_approval())
    }

    /// Marks this change as applying an approved request, and nothing else.
    pub fn mark_approved(&mut self) {
        self.approved = true;
    }

    /// Starts a new epoch, and returns it.
    pub async fn start_epoch(&mut self) -> sqlx::Result<i64> {
        self.tenant.epoch = self.session.start_epoch(self.tenant.epoch).await?;
        Ok(self.tenant.epoch)
    }

    /// Sets a savepoint, so that writes can be tried and then rolled back with
    /// [`rollback_to`](Self::rollback_to).
    pub async fn savepoint(&mut self) -> sqlx::Result<Savepoint> {
        self.session.control("savepoint trial_run").await?;
        Ok(Savepoint(self.events.len()))
    }

    pub async fn rollback_to(&mut self, Savepoint(events): Savepoint) -> sqlx::Result<()> {
        self.events.truncate(events);
        self.session.control("rollback to trial_run").await
    }

    /// Fails, as the commit would, if the events recorded so far need an approval.
    pub async fn check_approval(&mut self) -> Result<(), CommitError> {
        match self.needs_approval() {
            true => widening::refuse_widening(&mut self.session, &self.events).await,
            false => Ok(()),
        }
    }

    /// Runs `ANALYZE` after a large change. Plans made for the old table sizes can take minutes,
    /// and autovacuum may not run for another minute.
    pub async fn refresh_statistics(&mut self) -> sqlx::Result<()> {
        if self.events.len() < ANALYZE_EVENTS {
            return Ok(());
        }
        self.session.control(ANALYZE).await
    }

    /// Records an event, in addition to the one passed to [`commit`](Self::commit).
    pub fn record(&mut self, event: Event) {
        self.events.push(event);
    }

    /// Writes the events, raises the revision if they touched the snapshot, wakes the replicas,
    /// commits, and clears the cache. Returns the tenant's revision.
    pub async fn commit(mut self, event: Event) -> Result<i64, CommitError> {
        self.record(event);
        self.refresh_statistics().await?;
        self.check_approval().await?;
        let Self {
            mut session,
            db,
            actor,
            key,
            mode,
            mut tenant,
            events,
            queue_permit,
            watchdog,
            ..
        } = self;
        let mut affected = Affected::of(&events, &mode);
        let edited_agents: Vec<Uuid> = events.iter().filter_map(Event::agent).collect();
        let mut records: Vec<_> = events.into_iter().map(Event::into_record).collect();
        let mut backlog_revision = None;
        match mode {
            WriteMode::Ordinary | WriteMode::Urgent | WriteMode::Login => {}
            WriteMode::DryRun => return Err(CommitError::DryRun),
            WriteMode::Bulk(bulk) => {
                (tenant, backlog_revision) = bulk
                    .prepare_commit(&mut session, &db, &key, &actor, &mut records, &mut affected)
                    .await?;
            }
        }
        let revision = match affected.changes_snapshot {
            true => backlog_revision.unwrap_or(tenant.revision + 1),
            false => tenant.revision,
        };
        let chain = &mut tenant.chain;
        audit::append(&mut session, chain, &key, &actor, tenant.time, &records).await?;
        session
            .sql(FINISH)
            .bind(revision)
            .bind(affected.agents)
            .bind(affected.roles)
            .bind(affected.restricted)
            .bind(chain.audit_seq)
            .bind(&chain.audit_hash)
            .bind(&chain.audit_seal)
            .bind(tenant.audit_backlog_time)
            .bind(REVISION_CHANNEL)
            .bind(affected.changes_snapshot)
            .run()
            .await?;
        session.commit().await?;
        drop((queue_permit, watchdog));
        db.raise_high_water_mark(tenant.epoch, revision);
        db.cache()
            .clear(db.tenant(), &edited_agents, chain.audit_seq)
            .await;
        if backlog_revision.is_some() {
            bulk::chain_after_commit(&db, &key).await;
        }
        Ok(revision)
    }
}

impl Deref for Change {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl DerefMut for Change {
    fn deref_mut(&mut self) -> &mut Session {
        &mut self.session
    }
}
