//! A tenant's current epoch and revision, timestamped by Postgres's clock.

use std::time::Duration;

use chrono::{DateTime, Utc};
use grantry_engine::{Handover, Position, Signer, Timestamp};
use grantry_store::secrets::SecretKey;
use grantry_store::{Db, Session, TenantId};
use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row};

use crate::access::tenants;

/// A tenant's current epoch and revision, as read from Postgres. Nothing is signed without one.
pub struct Head {
    pub position: Position,
    /// A time, by Postgres's clock, no later than the moment at which `position` was current.
    pub confirmed_at: Timestamp,
    tenant: TenantId,
    sealed_signing_key: Vec<u8>,
    handovers: Vec<Handover>,
    pub(super) halted: bool,
    /// Whether the epoch began in another database instance, as after a restore or a failover.
    instance_changed: bool,
}

impl Head {
    pub async fn read(session: &mut Session) -> sqlx::Result<Self> {
        session
            .sql(
                "select *, now(), instance is distinct from database_instance() as instance_changed
                 from tenants where id = $1",
            )
            .one()
            .await
    }

    /// Reads the head, after starting a new epoch if the database may have lost commits.
    pub async fn read_after_epoch_check(db: &Db) -> sqlx::Result<Self> {
        let seen = db.high_water_mark();
        let mut head = Self::read(&mut db.read().await?).await?;
        if head.instance_changed || columns(head.position) < seen {
            db.renew_epoch(seen).await?;
            head = Self::read(&mut db.read().await?).await?;
        }
        let (epoch, revision) = columns(head.position);
        db.raise_high_water_mark(epoch, revision);
        Ok(head)
    }

    pub fn signer(&self, secret_key: &SecretKey) -> anyhow::Result<Signer> {
        let signer = tenants::signer(secret_key, self.tenant, &self.sealed_signing_key)?;
        Ok(signer.with_handovers(self.handovers.clone()))
    }

    /// How long ago the epoch began. Every epoch but the first is numbered by its start time.
    pub fn epoch_age(&self) -> Duration {
        self.confirmed_at.since(Timestamp(self.position.epoch))
    }
}

/// The epoch and the revision, as Postgres stores them.
fn columns(position: Position) -> (i64, i64) {
    let column = |number: u64| i64::try_from(number).unwrap_or(i64::MAX);
    (column(position.epoch), column(position.revision))
}

impl FromRow<'_, PgRow> for Head {
    fn from_row(row: &PgRow) -> sqlx::Result<Self> {
        let (handovers, _) = row.try_get::<&[u8], _>("handovers")?.as_chunks();
        Ok(Self {
            handovers: handovers.iter().copied().map(Handover).collect(),
            position: position(row.try_get("epoch")?, row.try_get("revision")?),
            confirmed_at: timestamp(row.try_get("now")?),
            tenant: row.try_get("id")?,
            sealed_signing_key: row.try_get("sealed_signing_key")?,
            halted: row.try_get("halted")?,
            instance_changed: row.try_get("instance_changed")?,
        })
    }
}

/// Converts the stored epoch and revision, which the table's constraints keep non-negative.
pub fn position(epoch: i64, revision: i64) -> Position {
    Position {
        epoch: epoch.unsigned_abs(),
        revision: revision.unsigned_abs(),
    }
}

pub fn timestamp(time: DateTime<Utc>) -> Timestamp {
    Timestamp(time.timestamp_millis().try_into().unwrap_or(0))
}
