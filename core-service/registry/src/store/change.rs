//! The one way to write.

use std::ops::{Deref, DerefMut};

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::{Actor, Chain, Db, Event, Session, audit, review};
use crate::cache::Cache;
use crate::secrets::AuditKey;
use crate::wire::ApiResult;

/// A notification on this channel holds a tenant's id, a space, and its new position.
pub const REVISION_CHANNEL: &str = "grantry_revision";

/// Read committed, so that statements after the lock see the change that held it before.
pub(super) const BEGIN: &str = "begin isolation level read committed, read write";

const BULK_EVENTS: usize = 1000;

/// Which part of the snapshot an event alters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Touched {
    /// No decision can differ, so the revision stays.
    Nothing,
    /// The agent's status, trust, grants, roles or keys.
    Agent(Uuid),
    /// The role itself, and not who holds it.
    Role(Uuid),
    /// What applies to the whole tenant.
    Switches,
}

/// A transaction that holds its tenant's lock, so one tenant's changes happen one at a time.
/// It commits only with an audit event; dropping it undoes everything.
pub struct Change {
    session: Session,
    cache: Cache,
    actor: Actor,
    key: AuditKey,
    tenant: LockedTenant,
    events: Vec<Event>,
    approved: bool,
}

/// Where a rehearsal began.
#[must_use]
pub struct Rehearsal(usize);

#[derive(sqlx::FromRow)]
struct LockedTenant {
    revision: i64,
    require_approval_for_admins: bool,
    #[sqlx(flatten)]
    chain: Chain,
    time: DateTime<Utc>,
}

impl Db {
    pub async fn change(&self, actor: Actor, key: AuditKey) -> sqlx::Result<Change> {
        Change::lock(self.begin(BEGIN).await?, self.cache(), actor, key).await
    }

    /// Starts the change that creates this tenant, unless it exists.
    pub async fn found_tenant(
        &self,
        actor: Actor,
        key: AuditKey,
        name: &str,
        sealed_signing_key: &[u8],
    ) -> sqlx::Result<Option<Change>> {
        let mut session = self.begin(BEGIN).await?;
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
        Change::lock(session, self.cache(), actor, key)
            .await
            .map(Some)
    }
}

impl Change {
    async fn lock(
        mut session: Session,
        cache: &Cache,
        actor: Actor,
        key: AuditKey,
    ) -> sqlx::Result<Self> {
        // The outer query reads the clock after the lock is won, so events are in time order.
        let tenant = session
            .sql(
                "select *, clock_timestamp() as time from (
                     select revision, require_approval_for_admins, audit_seq, audit_hash, audit_seal
                     from tenants where id = $1 for no key update
                 ) locked",
            )
            .one()
            .await?;
        Ok(Self {
            session,
            cache: cache.clone(),
            actor,
            key,
            tenant,
            events: Vec::new(),
            approved: false,
        })
    }

    /// The tenant's revision before this change.
    pub fn revision(&self) -> i64 {
        self.tenant.revision
    }

    pub fn actor(&self) -> &str {
        &self.actor.name
    }

    /// Whether the tenant has `require_approval_for_admins` on.
    pub fn reviews_admins(&self) -> bool {
        self.tenant.require_approval_for_admins
    }

    /// Whether this change may not widen what a live agent can do.
    pub fn needs_approval(&self) -> bool {
        !self.approved && (!self.actor.governs || self.reviews_admins())
    }

    /// Says that all this change does is what an approved request asked for.
    pub fn mark_approved(&mut self) {
        self.approved = true;
    }

    /// Starts writing what [`undo`](Self::undo) will take back, to see whether it can be done.
    pub async fn rehearse(&mut self) -> sqlx::Result<Rehearsal> {
        self.session.control("savepoint rehearsal").await?;
        Ok(Rehearsal(self.events.len()))
    }

    pub async fn undo(&mut self, Rehearsal(events): Rehearsal) -> sqlx::Result<()> {
        self.events.truncate(events);
        self.session.control("rollback to rehearsal").await
    }

    /// Refuses, as the commit will, what has been recorded so far if it needs an approval.
    pub async fn review(&mut self) -> ApiResult<()> {
        match self.needs_approval() {
            true => review::refuse_widening(&mut self.session, &self.events).await,
            false => Ok(()),
        }
    }

    /// After a bulk write, plans made for the old sizes can take minutes, and Postgres would not
    /// notice for one.
    pub async fn refresh_statistics(&mut self) -> sqlx::Result<()> {
        if self.events.len() < BULK_EVENTS {
            return Ok(());
        }
        let analyze =
            "analyze (skip_locked) agents, grants, role_assignments, acl_entries, servers";
        self.session.control(analyze).await
    }

    /// Adds an event ahead of the one that commits.
    pub fn record(&mut self, event: Event) {
        self.events.push(event);
    }

    /// Writes the events, raises the revision if they touched the snapshot, wakes the replicas,
    /// commits, and clears the cache. Returns the tenant's revision, or a 403 if the change needed
    /// an approval.
    pub async fn commit(mut self, event: Event) -> ApiResult<i64> {
        self.record(event);
        self.review().await?;
        self.refresh_statistics().await?;
        let Self {
            mut session,
            cache,
            actor,
            key,
            mut tenant,
            events,
            ..
        } = self;
        let (mut agents, mut roles) = (Vec::new(), Vec::new());
        audit::append(
            &mut session,
            &mut tenant.chain,
            &key,
            &actor,
            tenant.time,
            &events,
        )
        .await?;
        for event in &events {
            match event.touched {
                Touched::Nothing | Touched::Switches => {}
                Touched::Agent(id) => agents.push(id),
                Touched::Role(id) => roles.push(id),
            }
        }
        let raised = events.iter().any(|event| event.touched != Touched::Nothing);
        let revision = tenant.revision + i64::from(raised);
        session
            .sql(
                "with stamped_agents as (
                     update agents set revision = $2 where tenant_id = $1 and id = any($3)
                 ), stamped_roles as (
                     update roles set revision = $2 where tenant_id = $1 and id = any($9)
                 ), tenant as (
                     update tenants set revision = $2, audit_seq = $5, audit_hash = $6,
                         audit_seal = $4
                     where id = $1 returning id, epoch, revision
                 )
                 select pg_notify($7, format('%s %s.%s', id, epoch, revision))
                 from tenant where $8",
            )
            .bind(revision)
            .bind(agents)
            .bind(tenant.chain.audit_seal)
            .bind(tenant.chain.audit_seq)
            .bind(tenant.chain.audit_hash)
            .bind(REVISION_CHANNEL)
            .bind(raised)
            .bind(roles)
            .run()
            .await?;
        let tenant_id = session.tenant();
        session.commit().await?;
        let edited: Vec<Uuid> = events.iter().filter_map(Event::agent).collect();
        cache
            .clear(tenant_id, &edited, tenant.chain.audit_seq)
            .await;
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
