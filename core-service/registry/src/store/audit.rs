//! Audit events, and the hash chain that links a tenant's events.

use std::net::IpAddr;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use uuid::Uuid;

use super::{Session, Touched};

/// Who is making a change.
#[derive(Clone)]
pub struct Actor {
    pub name: String,
    pub ip: Option<IpAddr>,
}

pub struct Event {
    action: &'static str,
    resource_type: &'static str,
    resource_id: Uuid,
    before: Option<String>,
    after: Option<String>,
    pub(super) touched: Touched,
}

impl Event {
    pub fn new(
        action: &'static str,
        resource_type: &'static str,
        resource_id: Uuid,
        touched: Touched,
    ) -> Self {
        Self {
            action,
            resource_type,
            resource_id,
            before: None,
            after: None,
            touched,
        }
    }

    pub fn before(self, state: &impl Serialize) -> Self {
        Self {
            before: state_text(state),
            ..self
        }
    }

    pub fn after(self, state: &impl Serialize) -> Self {
        Self {
            after: state_text(state),
            ..self
        }
    }
}

fn state_text(state: &impl Serialize) -> Option<String> {
    let state = json!(state);
    (!state.is_null()).then(|| state.to_string())
}

/// The end of a tenant's chain.
#[derive(sqlx::FromRow)]
pub(super) struct Chain {
    pub audit_seq: i64,
    pub audit_hash: Vec<u8>,
}

impl Chain {
    pub async fn append(
        &mut self,
        session: &mut Session,
        actor: &Actor,
        time: DateTime<Utc>,
        event: &Event,
    ) -> sqlx::Result<()> {
        self.audit_seq += 1;
        let ip = actor.ip.map(|ip| ip.to_string());
        // Stored hashes depend on this order and spelling: see docs/operations.md.
        let content = json!([
            session.tenant().0,
            self.audit_seq,
            time.timestamp_micros(),
            actor.name,
            ip,
            event.action,
            event.resource_type,
            event.resource_id,
            event.before,
            event.after,
        ]);
        let mut hasher = blake3::Hasher::new();
        hasher
            .update(&self.audit_hash)
            .update(content.to_string().as_bytes());
        self.audit_hash = hasher.finalize().as_bytes().to_vec();
        session
            .sql(
                "insert into audit_events (tenant_id, seq, time, actor, ip, action,
                     resource_type, resource_id, before, after, hash)
                 values ($1, $2, $3, $4, $5, $6, $7, $8, $9::json, $10::json, $11)",
            )
            .bind(self.audit_seq)
            .bind(time)
            .bind(&actor.name)
            .bind(ip)
            .bind(event.action)
            .bind(event.resource_type)
            .bind(event.resource_id)
            .bind(&event.before)
            .bind(&event.after)
            .bind(&self.audit_hash)
            .run()
            .await
            .map(drop)
    }
}
