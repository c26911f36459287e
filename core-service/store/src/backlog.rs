//! The audit events of a bulk write that are committed, but not yet in the hash chain.
//!
//! Chaining 100,000 events would hold the commit lock for many seconds. So the write commits them
//! unchained, in batches with a MAC, and each batch is then chained in its own short transaction.

use std::time::Duration;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use serde_json::json;
use subtle::ConstantTimeEq;

use super::audit::{self, Record};
use super::{Actor, Db, Event, PoolKind, Pools, Session, TenantId, Touched, with_query_timeout};
use crate::secrets::AuditKey;

/// The most events that a bulk write chains in one transaction.
pub(super) const BATCH_EVENTS: usize = 250;
const SWEEP_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
struct Batch {
    actor: Actor,
    records: Vec<Record>,
}

/// A batch's MAC. Without it, whoever can write to the database could have the core chain forged
/// events.
fn seal(key: &AuditKey, tenant: TenantId, batch: i64, events: &str) -> Vec<u8> {
    let (tenant, batch) = (tenant.0.as_bytes(), batch.to_le_bytes());
    key.seal(&[b"backlog", tenant, &batch, events.as_bytes()])
}

/// Stores records in the backlog. The session must hold the writer lock, and the backlog must be
/// empty.
pub(super) async fn store(
    session: &mut Session,
    key: &AuditKey,
    actor: &Actor,
    records: Vec<Record>,
) -> sqlx::Result<()> {
    let mut records = records.into_iter().peekable();
    let mut number = 0_i64;
    while records.peek().is_some() {
        let batch = Batch {
            actor: actor.clone(),
            records: records.by_ref().take(BATCH_EVENTS).collect(),
        };
        let events = serde_json::to_string(&batch).map_err(|e| sqlx::Error::Encode(e.into()))?;
        let seal = seal(key, session.tenant(), number, &events);
        let insert = session.sql("insert into audit_backlog values ($1, $2, $3, $4)");
        insert.bind(number).bind(events).bind(seal).run().await?;
        number += 1;
    }
    Ok(())
}

impl Db {
    /// Chains the whole backlog. Any number of callers may do so at once.
    pub(super) async fn chain_backlog(&self, key: &AuditKey) -> sqlx::Result<()> {
        while self.chain_next_batch(key).await? {}
        Ok(())
    }

    /// Returns whether more batches may be left.
    async fn chain_next_batch(&self, key: &AuditKey) -> sqlx::Result<bool> {
        let mut session = self.begin_write().await?;
        // With the writer lock, an urgent write waits for the commit lock behind at most one
        // caller.
        session.take_writer_lock().await?;
        let mut tenant = session.take_commit_lock().await?;
        let Some(time) = tenant.audit_backlog_time else {
            return Ok(false);
        };
        let next = session.sql(
            "delete from audit_backlog where tenant_id = $1
                 and batch = (select min(batch) from audit_backlog where tenant_id = $1)
             returning batch, events, seal",
        );
        let next: Option<(i64, String, Vec<u8>)> = next.optional().await?;
        if let Some((number, events, stored_seal)) = &next {
            let is_sealed = seal(key, self.tenant(), *number, events).ct_eq(stored_seal);
            let batch = serde_json::from_str(events)
                .ok()
                .filter(|_| is_sealed.into());
            let Batch { actor, records } = batch.unwrap_or_else(|| self.tampering_event(*number));
            audit::append(&mut session, &mut tenant.chain, key, &actor, time, &records).await?;
        }
        let advance = session.sql(
            "update tenants set audit_seq = $2, audit_hash = $3, audit_seal = $4,
                 audit_backlog_time = $5
             where id = $1",
        );
        let advance = advance
            .bind(tenant.chain.audit_seq)
            .bind(tenant.chain.audit_hash)
            .bind(tenant.chain.audit_seal);
        advance.bind(next.is_some().then_some(time)).run().await?;
        session.commit().await?;
        Ok(next.is_some())
    }

    /// The event that replaces a batch whose MAC does not verify.
    fn tampering_event(&self, number: i64) -> Batch {
        let tenant = self.tenant().0;
        tracing::error!(
            tenant_id = %tenant,
            "a batch of audit events was tampered with in the database"
        );
        let event = Event::new("audit_batch_tampered", "tenant", tenant, Touched::Nothing);
        Batch {
            actor: Actor::new("system", None),
            records: vec![event.after(&json!({ "batch": number })).into_record()],
        }
    }
}

/// Finishes the backlogs of replicas that stopped half-way. Runs until it is dropped.
pub async fn sweep_backlogs(pools: Pools, key: AuditKey) {
    loop {
        tokio::time::sleep(SWEEP_INTERVAL).await;
        if let Err(error) = sweep(&pools, &key).await {
            tracing::debug!("cannot chain the audit backlog yet: {error:#}");
        }
    }
}

async fn sweep(pools: &Pools, key: &AuditKey) -> anyhow::Result<()> {
    let waiting = sqlx::query_scalar("select id from tenants where audit_backlog_time is not null");
    let tenants: Vec<TenantId> =
        with_query_timeout(waiting.fetch_all(pools.get(PoolKind::General))).await?;
    for tenant in tenants {
        let db = Db::new(pools.clone(), tenant);
        let chained = db.chain_backlog(key).await;
        chained.with_context(|| format!("for tenant {}", tenant.0))?;
    }
    Ok(())
}
