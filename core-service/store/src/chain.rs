//! The hash chain of a tenant's audit events. Each has a hash that anyone can recompute, and a
//! seal: a MAC keyed from `SECRET_KEY`. Stored rows depend on every byte here;
//! docs/reference/audit.md specifies the hash.

use serde_json::json;
use uuid::Uuid;

use super::TenantId;
use crate::secrets::AuditKey;

/// An event as it is stored, without its hash and seal.
#[derive(sqlx::FromRow)]
pub struct Entry {
    pub seq: i64,
    /// Microseconds since the Unix epoch. `None` for a time that no event can have.
    pub micros: Option<i64>,
    pub actor: String,
    pub ip: Option<String>,
    pub action: String,
    pub resource_type: String,
    pub resource_id: Uuid,
    pub agent_id: Option<Uuid>,
    pub before: Option<String>,
    pub after: Option<String>,
}

/// The end of a tenant's chain.
#[derive(PartialEq, Eq, sqlx::FromRow)]
pub struct Chain {
    pub audit_seq: i64,
    pub audit_hash: Vec<u8>,
    /// The MAC that the next event's seal depends on. No event row stores it, so a truncated chain
    /// cannot be repaired from the remaining rows, and later events do not hide the truncation.
    pub audit_seal: Vec<u8>,
}

impl Chain {
    pub fn empty(key: &AuditKey, tenant: TenantId) -> Self {
        Self {
            audit_seq: 0,
            audit_hash: Vec::new(),
            audit_seal: key.seal(&[b"start", tenant.0.as_bytes()]),
        }
    }

    /// Makes `entry` the end of the chain, and returns its seal.
    pub fn extend(&mut self, key: &AuditKey, tenant: TenantId, entry: &Entry) -> Vec<u8> {
        let content = json!([
            tenant.0,
            entry.seq,
            entry.micros,
            entry.actor,
            entry.ip,
            entry.action,
            entry.resource_type,
            entry.resource_id,
            entry.before,
            entry.after,
        ]);
        let hash = blake3::Hasher::new()
            .update(&self.audit_hash)
            .update(content.to_string().as_bytes())
            .finalize();
        let agent = entry.agent_id.as_ref().map_or(&[][..], Uuid::as_ref);
        let seal = key.seal(&[b"event", &self.audit_seal, hash.as_bytes(), agent]);
        *self = Self {
            audit_seq: entry.seq,
            audit_hash: hash.as_bytes().to_vec(),
            audit_seal: key.seal(&[b"end", &seal]),
        };
        seal
    }
}
