//! Audit events, and how they are stored.

use std::net::IpAddr;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use uuid::Uuid;

use super::{Chain, Entry, Session, Touched};
use crate::secrets::AuditKey;

/// Who is making a change.
#[derive(Clone)]
pub struct Actor {
    pub name: String,
    pub ip: Option<IpAddr>,
    /// May widen what agents can do, unless the tenant requires approval of admins too.
    pub governs: bool,
}

impl Actor {
    /// One who comes through no gate, and so may widen nothing.
    pub fn new(name: impl Into<String>, ip: Option<IpAddr>) -> Self {
        Self {
            name: name.into(),
            ip,
            governs: false,
        }
    }
}

pub struct Event {
    action: &'static str,
    resource_type: &'static str,
    resource_id: Uuid,
    before: Option<String>,
    after: Option<String>,
    pub(super) touched: Touched,
    pub(super) widens: bool,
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
            widens: true,
        }
    }

    /// An event about an agent or a role is taken to widen what may be done, unless it says not.
    pub fn widens(self, widens: bool) -> Self {
        Self { widens, ..self }
    }

    /// The agent that this changes, even if no decision can differ.
    pub(super) fn agent(&self) -> Option<Uuid> {
        match self.touched {
            Touched::Agent(id) => Some(id),
            _ => (self.resource_type == "agent").then_some(self.resource_id),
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

    pub(super) async fn append(
        &self,
        session: &mut Session,
        chain: &mut Chain,
        key: &AuditKey,
        actor: &Actor,
        time: DateTime<Utc>,
    ) -> sqlx::Result<()> {
        let entry = Entry {
            seq: chain.audit_seq + 1,
            micros: Some(time.timestamp_micros()),
            actor: actor.name.clone(),
            ip: actor.ip.map(|ip| ip.to_string()),
            action: self.action.into(),
            resource_type: self.resource_type.into(),
            resource_id: self.resource_id,
            agent_id: self.agent(),
            before: self.before.clone(),
            after: self.after.clone(),
        };
        let seal = chain.extend(key, session.tenant(), &entry);
        session
            .sql(
                "insert into audit_events (tenant_id, seq, time, actor, ip, action,
                     resource_type, resource_id, agent_id, before, after, hash, seal)
                 values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10::json, $11::json, $12, $13)",
            )
            .bind(entry.seq)
            .bind(time)
            .bind(entry.actor)
            .bind(entry.ip)
            .bind(entry.action)
            .bind(entry.resource_type)
            .bind(entry.resource_id)
            .bind(entry.agent_id)
            .bind(entry.before)
            .bind(entry.after)
            .bind(&chain.audit_hash)
            .bind(seal)
            .run()
            .await
            .map(drop)
    }
}

fn state_text(state: &impl Serialize) -> Option<String> {
    let state = json!(state);
    (!state.is_null()).then(|| state.to_string())
}
