//! An optional cache of replies in Redis. Every hit is validated against a version in Postgres, so
//! a Redis that missed a write costs speed and never correctness. No decision reads it.

mod connection;
mod entry;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Context;
use chrono::{DateTime, Utc};
use redis::Script;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use uuid::Uuid;

use self::connection::RedisConnection;
pub use self::entry::{Entry, Version};
use crate::TenantId;

/// How long a cleared key's stamp stops readers that started before the write from storing a stale
/// value.
const TOMBSTONE_TTL: Duration = Duration::from_secs(60);
/// A reader slower than this stores nothing, since it could outlast a tombstone.
const MAX_LOAD_TIME: Duration = Duration::from_secs(30);
/// Keeps one script from holding up Redis after a bulk change.
const ENTRIES_PER_CLEAR: usize = 256;

static WRITE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("write.lua")));

/// The cache. The default value has no Redis, and always misses.
#[derive(Clone, Default)]
pub struct Cache {
    connection: Option<RedisConnection>,
    lookups: Arc<Mutex<HashMap<TenantId, Lookups>>>,
}

/// Cache hits and misses for agents' grants.
#[derive(Clone, Copy, Default)]
pub struct Lookups {
    pub hits: u64,
    pub misses: u64,
}

/// A value loaded from Postgres, and when the earliest of its grants expires.
pub struct Loaded<T> {
    pub value: T,
    pub until: Option<DateTime<Utc>>,
}

impl Cache {
    /// Fails only on a malformed URL: a Redis that is down is tried again in the background.
    pub async fn open(url: Option<&str>) -> anyhow::Result<Self> {
        let connection = match url {
            Some(url) => Some(RedisConnection::open(url).await?),
            None => None,
        };
        Ok(Self {
            connection,
            ..Self::default()
        })
    }

    /// `None` when no Redis is configured.
    pub fn is_connected(&self) -> Option<bool> {
        self.connection.as_ref().map(RedisConnection::is_connected)
    }

    pub fn lookups(&self, tenant: TenantId) -> Lookups {
        self.counts().get(&tenant).copied().unwrap_or_default()
    }

    /// The entry's JSON at `version` or later, from Redis or else from `load`.
    pub async fn get_or_load<T: Serialize, E: From<anyhow::Error>>(
        &self,
        entry: Entry,
        version: &Version,
        load: impl Future<Output = Result<Loaded<T>, E>>,
    ) -> Result<Box<RawValue>, E> {
        let started = Instant::now();
        let hit = self.get(entry, version).await;
        if let Entry::Grants(_) = entry {
            let mut counts = self.counts();
            let lookups = counts.entry(version.tenant).or_default();
            match hit {
                Some(_) => lookups.hits += 1,
                None => lookups.misses += 1,
            }
        }
        if let Some(json) = hit {
            return Ok(json);
        }
        let Loaded { value, until } = load.await?;
        let json = to_raw_value(&value).context("cannot encode a reply")?;
        if let Some(connection) = &self.connection
            && started.elapsed() < MAX_LOAD_TIME
        {
            let mut write = WRITE.key(&entry.keys());
            write
                .arg(version.audit_seq)
                .arg(entry.ttl().as_secs())
                .arg(version.stamp(entry, json.get(), until))
                .arg(json.get());
            connection
                .call(async |mut redis| write.invoke_async::<()>(&mut redis).await)
                .await;
        }
        Ok(json)
    }

    /// Invalidates the entries that the change numbered `audit_seq` made stale.
    pub async fn clear(&self, tenant: TenantId, agents: &[Uuid], audit_seq: i64) {
        let Some(connection) = &self.connection else {
            return;
        };
        let mut entries = vec![Entry::Tools(tenant)];
        for &agent in agents {
            entries.extend([Entry::Agent(agent), Entry::Grants(agent)]);
        }
        for chunk in entries.chunks(ENTRIES_PER_CLEAR) {
            let keys: Vec<String> = chunk.iter().flat_map(|entry| entry.keys()).collect();
            let mut write = WRITE.key(keys);
            write
                .arg(audit_seq)
                .arg(TOMBSTONE_TTL.as_secs())
                .arg(audit_seq);
            connection
                .call(async |mut redis| write.invoke_async::<()>(&mut redis).await)
                .await;
        }
    }

    async fn get(&self, entry: Entry, version: &Version) -> Option<Box<RawValue>> {
        let connection = self.connection.as_ref()?;
        let mut read = redis::cmd("MGET");
        read.arg(&entry.keys());
        let (json, stamp): (Option<Vec<u8>>, Option<Vec<u8>>) = connection
            .call(async |mut redis| read.query_async(&mut redis).await)
            .await?;
        let json = String::from_utf8(json?).ok()?;
        version
            .is_current(entry, &json, str::from_utf8(&stamp?).ok()?)
            .then(|| RawValue::from_string(json).ok())?
    }

    fn counts(&self) -> MutexGuard<'_, HashMap<TenantId, Lookups>> {
        self.lookups.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
