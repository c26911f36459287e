//! Audit events, and how they are stored.

use std::net::IpAddr;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{Chain, Entry, ROWS_PER_STATEMENT, Session, Touched, column};
use crate::secrets::AuditKey;

/// Who is making a change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Actor {
    pub name: String,
    pub ip: Option<IpAddr>,
    /// Whether the actor may widen agents' access without approval. The tenant setting
    /// `require_approval_for_admins` overrides this.
    // Rows of `audit_backlog` store it under this name.
    #[serde(rename = "governs")]
    pub may_bypass_approval: bool,
}

impl Actor {
    /// Creates an actor that cannot widen access without approval.
    pub fn new(name: impl Into<String>, ip: Option<IpAddr>) -> Self {
        Self {
            name: name.into(),
            ip,
            may_bypass_approval: false,
        }
    }
}

pub struct Event {
    action: &'static str,
    resource_type: &'static str,
    resource_id: Uuid,
    /// An agent that the event concerns, and does not change.
    related_agent: Option<Uuid>,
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
            related_agent: None,
            before: None,
            after: None,
            touched,
            widens: true,
        }
    }

    /// Sets whether the event may widen access. An event about an agent or a role does by default.
    pub fn widens(self, widens: bool) -> Self {
        Self { widens, ..self }
    }

    /// Lists the event in the history of an agent that it does not change.
    pub fn about_agent(self, agent: Uuid) -> Self {
        Self {
            related_agent: Some(agent),
            ..self
        }
    }

    /// The agent that this event changes, even if the change affects no decision.
    pub(super) fn agent(&self) -> Option<Uuid> {
        match self.touched {
            Touched::Agent(id) => Some(id),
            _ => (self.resource_type == "agent").then_some(self.resource_id),
        }
    }

    pub(super) fn agent_or_role(&self) -> Option<Uuid> {
        match self.touched {
            Touched::Role(id) => Some(id),
            _ => self.agent(),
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

    pub(super) fn into_record(self) -> Record {
        Record {
            action: self.action.into(),
            resource_type: self.resource_type.into(),
            resource_id: self.resource_id,
            agent_id: self.agent().or(self.related_agent),
            before: self.before,
            after: self.after,
        }
    }
}

/// The part of an event that is stored.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    action: String,
    resource_type: String,
    resource_id: Uuid,
    agent_id: Option<Uuid>,
    before: Option<String>,
    after: Option<String>,
}

impl Record {
    fn entry(&self, seq: i64, actor: &Actor, time: DateTime<Utc>) -> Entry {
        Entry {
            seq,
            micros: Some(time.timestamp_micros()),
            actor: actor.name.clone(),
            ip: actor.ip.map(|ip| ip.to_string()),
            action: self.action.clone(),
            resource_type: self.resource_type.clone(),
            resource_id: self.resource_id,
            agent_id: self.agent_id,
            before: self.before.clone(),
            after: self.after.clone(),
        }
    }
}

/// Extends the chain with one change's events, and stores them.
pub(super) async fn append(
    session: &mut Session,
    chain: &mut Chain,
    key: &AuditKey,
    actor: &Actor,
    time: DateTime<Utc>,
    events: &[Record],
) -> sqlx::Result<()> {
    for events in events.chunks(ROWS_PER_STATEMENT) {
        let (last, mut hashes, mut seals) = (chain.audit_seq, Vec::new(), Vec::new());
        for event in events {
            let entry = event.entry(chain.audit_seq + 1, actor, time);
            seals.push(chain.extend(key, session.tenant(), &entry));
            hashes.push(chain.audit_hash.clone());
        }
        session
            .sql(
                "insert into audit_events (tenant_id, time, actor, ip, seq, action,
                     resource_type, resource_id, agent_id, before, after, hash, seal)
                 select $1, $2, $3, $4, $5 + place, action, resource_type, resource_id, agent_id,
                     before::json, after::json, hash, seal
                 from unnest($6, $7, $8, $9, $10, $11, $12, $13) with ordinality as
                     new(action, resource_type, resource_id, agent_id, before, after, hash, seal, place)",
            )
            .bind(time)
            .bind(&actor.name)
            .bind(actor.ip.map(|ip| ip.to_string()))
            .bind(last)
            .bind(column(events, |event| event.action.as_str()))
            .bind(column(events, |event| event.resource_type.as_str()))
            .bind(column(events, |event| event.resource_id))
            .bind(column(events, |event| event.agent_id))
            .bind(column(events, |event| event.before.as_deref()))
            .bind(column(events, |event| event.after.as_deref()))
            .bind(hashes)
            .bind(seals)
            .run()
            .await?;
    }
    Ok(())
}

/// `FIELD: OLD → NEW` for each field in which two states differ, except `version` and `updated_at`.
pub fn differences<T: Serialize>(before: &T, after: &T) -> Vec<String> {
    let (before, after) = (json!(before), json!(after));
    let fields = after.as_object().into_iter().flatten();
    let fields = fields.filter(|(field, _)| !["version", "updated_at"].contains(&field.as_str()));
    let difference = |(field, new): (&String, &Value)| {
        let old = before.get(field).filter(|old| *old != new)?;
        Some(format!("{field}: {old} → {new}"))
    };
    fields.filter_map(difference).collect()
}

fn state_text(state: &impl Serialize) -> Option<String> {
    let state = json!(state);
    (!state.is_null()).then(|| state.to_string())
}
