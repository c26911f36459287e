//! The cache's keys, and the stamps that tie a value to a version in Postgres.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde_json::json;
use uuid::Uuid;

use crate::TenantId;

#[derive(Clone, Copy)]
pub enum Entry {
    Agent(Uuid),
    Grants(Uuid),
    Tools(TenantId),
}

impl Entry {
    /// The value's key, then its stamp's.
    pub(super) fn keys(self) -> [String; 2] {
        let name = match self {
            Self::Agent(id) => format!("agent:{id}"),
            Self::Grants(id) => format!("perms:{id}"),
            Self::Tools(TenantId(id)) => format!("registry_tools:{id}"),
        };
        [format!("acp:{name}"), format!("acp:stamp:{name}")]
    }

    pub(super) fn ttl(self) -> Duration {
        match self {
            Self::Agent(_) | Self::Grants(_) => Duration::from_secs(60),
            Self::Tools(_) => Duration::from_secs(3600),
        }
    }
}

/// An entry's current version, read from Postgres before the entry itself.
#[derive(sqlx::FromRow)]
pub struct Version {
    /// The id of the agent or the tenant.
    pub id: Uuid,
    pub(super) tenant: TenantId,
    /// Differs after every change to the entry, even in a database restored from a backup.
    mark: String,
    pub(super) audit_seq: i64,
    now: DateTime<Utc>,
}

impl Version {
    pub const OF_AGENT: &str = "select id, tenant_id as tenant, now(),
        format('%s %s', version, extract(epoch from updated_at)) as mark,
        (select audit_seq from tenants where id = $1)
        from agents where tenant_id = $1 and id = $2";

    pub const OF_TENANT: &str = "select id, id as tenant, now(),
        encode(audit_hash, 'hex') as mark, audit_seq from tenants where id = $1";

    /// `AUDIT_SEQ UNTIL DIGEST`, with `UNTIL` in microseconds.
    pub(super) fn stamp(&self, entry: Entry, json: &str, until: Option<DateTime<Utc>>) -> String {
        let until = until.map_or(i64::MAX, |time| time.timestamp_micros());
        let digest = self.digest(entry, json, until);
        format!("{} {until} {digest}", self.audit_seq)
    }

    /// Whether `json` was stored for exactly this version, and no grant in it has expired since.
    pub(super) fn is_current(&self, entry: Entry, json: &str, stamp: &str) -> bool {
        let mut words = stamp.split(' ').skip(1);
        let until = words.next().and_then(|until| until.parse().ok());
        until.is_some_and(|until| {
            self.now.timestamp_micros() < until
                && words.next() == Some(self.digest(entry, json, until).to_hex().as_str())
        })
    }

    fn digest(&self, entry: Entry, json: &str, until: i64) -> blake3::Hash {
        // Another release may shape its replies differently.
        let release = env!("CARGO_PKG_VERSION");
        let subject = json!([release, self.tenant.0, entry.keys(), self.mark, until]);
        blake3::Hasher::new()
            .update(subject.to_string().as_bytes())
            .update(json.as_bytes())
            .finalize()
    }
}
