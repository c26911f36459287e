//! From tables to the engine's payload.

use anyhow::Context;
use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use grantry_engine::{
    Agent, AgentName, Effect, Grant, Key, KeyHash, Payload, PayloadBuilder, Position, Switches,
    Timestamp, ToolPattern,
};
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, FromRow, Row};
use uuid::Uuid;

use crate::store::{Session, TenantId};
use crate::wire::ApiResult;

/// Postgres's word on where a tenant stands. Nothing is signed without one.
pub struct Head {
    pub position: Position,
    /// By Postgres's clock, and never later than the moment at which `position` was current.
    pub confirmed_at: Timestamp,
    pub(super) tenant: TenantId,
    pub(super) sealed_signing_key: Vec<u8>,
    halted: bool,
}

impl Head {
    pub async fn read(session: &mut Session) -> sqlx::Result<Self> {
        session
            .sql("select *, now() from tenants where id = $1")
            .one()
            .await
    }
}

impl FromRow<'_, PgRow> for Head {
    fn from_row(row: &PgRow) -> sqlx::Result<Self> {
        Ok(Self {
            position: position(row.try_get("epoch")?, row.try_get("revision")?),
            confirmed_at: timestamp(row.try_get("now")?),
            tenant: row.try_get("id")?,
            sealed_signing_key: row.try_get("sealed_signing_key")?,
            halted: row.try_get("halted")?,
        })
    }
}

/// The table's constraints keep both numbers from being negative.
pub(super) fn position(epoch: i64, revision: i64) -> Position {
    Position {
        epoch: epoch.unsigned_abs(),
        revision: revision.unsigned_abs(),
    }
}

fn timestamp(time: DateTime<Utc>) -> Timestamp {
    Timestamp(time.timestamp_millis().try_into().unwrap_or(0))
}

pub enum Selection<'a> {
    All,
    Only(&'a [Uuid]),
}

/// One row per live agent, so that the encoder can take them as they arrive.
const AGENTS: &str = "
    select a.id, a.name, a.status = 'ACTIVE' as active, a.trust_level,
        array(
            select (g.tool_name, g.action = 'ALLOW', g.expires_at) from grants g
            where g.tenant_id = $1 and g.agent_id = a.id
                and (g.expires_at is null or g.expires_at > now())
            order by g.tool_name
        ) as grants,
        array(
            select (k.hash, k.expires_at) from agent_keys k
            where k.tenant_id = $1 and k.agent_id = a.id
                and (k.expires_at is null or k.expires_at > now())
        ) as keys
    from agents a
    where a.tenant_id = $1 and a.deleted_at is null";

type Expires = Option<DateTime<Utc>>;

#[derive(FromRow)]
struct AgentRow {
    id: Uuid,
    name: String,
    active: bool,
    trust_level: i16,
    grants: Vec<(String, bool, Expires)>,
    keys: Vec<([u8; 16], Expires)>,
}

/// `view` must be the consistent view that `head` was read in.
pub async fn read_payload(
    view: &mut Session,
    head: &Head,
    selection: Selection<'_>,
) -> ApiResult<Payload> {
    let mut builder = PayloadBuilder::new(&Switches {
        halted: head.halted,
        ..Switches::default()
    });
    let statement = match selection {
        Selection::All => view.sql(AGENTS),
        Selection::Only(ids) => view
            .sql(AssertSqlSafe(format!("{AGENTS} and a.id = any($2)")))
            .bind(ids),
    };
    let mut rows = statement.stream();
    while let Some(row) = rows.try_next().await? {
        let row = AgentRow::from_row(&row)?;
        let id = row.id;
        builder.add_agent(
            &row.into_agent()
                .with_context(|| format!("agent {id} is corrupt"))?,
        );
    }
    Ok(builder.finish().context("cannot encode the snapshot")?)
}

impl AgentRow {
    /// Fails rather than skip a row it cannot read: the row might be a denial.
    fn into_agent(self) -> anyhow::Result<Agent> {
        let grant = |(pattern, allows, expires_at): (String, bool, Expires)| {
            anyhow::Ok(Grant {
                pattern: ToolPattern::parse(&pattern)?,
                effect: if allows { Effect::Allow } else { Effect::Deny },
                expires_at: expires_at.map(timestamp),
            })
        };
        let key = |(hash, expires_at): (_, Expires)| Key {
            hash: KeyHash(hash),
            expires_at: expires_at.map(timestamp),
        };
        Ok(Agent {
            id: self.id,
            name: AgentName::parse(&self.name)?,
            active: self.active,
            trust: self.trust_level.try_into()?,
            roles: Vec::new(),
            grants: self
                .grants
                .into_iter()
                .map(grant)
                .collect::<Result<_, _>>()?,
            keys: self.keys.into_iter().map(key).collect(),
        })
    }
}
