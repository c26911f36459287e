//! Loading agents, and incrementing their versions.

use std::collections::HashMap;

use grantry_api::agents::{Agent, AgentRecord};
use grantry_api::grants::Grant;
use grantry_store::{Change, Session};
use uuid::Uuid;

use crate::policy::grants;

pub async fn read_record(session: &mut Session, id: Uuid) -> sqlx::Result<AgentRecord> {
    let statement = session.sql("select * from agents where tenant_id = $1 and id = $2");
    statement.bind(id).one().await
}

pub async fn read_records(
    session: &mut Session,
    ids: &[Uuid],
) -> sqlx::Result<HashMap<Uuid, AgentRecord>> {
    let statement = session.sql("select * from agents where tenant_id = $1 and id = any($2)");
    let records = statement
        .bind(ids)
        .uncached_plan()
        .all::<AgentRecord>()
        .await?;
    Ok(records
        .into_iter()
        .map(|record| (record.id, record))
        .collect())
}

pub async fn with_grants(session: &mut Session, record: AgentRecord) -> sqlx::Result<Agent> {
    let permissions = grants::unexpired(session, &[record.id]).await?;
    Ok(Agent {
        record,
        permissions,
    })
}

pub async fn all_with_grants(
    session: &mut Session,
    records: Vec<AgentRecord>,
) -> sqlx::Result<Vec<Agent>> {
    let ids: Vec<Uuid> = records.iter().map(|record| record.id).collect();
    let mut by_agent: HashMap<Uuid, Vec<Grant>> = HashMap::new();
    for grant in grants::unexpired(session, &ids).await? {
        by_agent.entry(grant.agent_id).or_default().push(grant);
    }
    let agent = |record: AgentRecord| Agent {
        permissions: by_agent.remove(&record.id).unwrap_or_default(),
        record,
    };
    Ok(records.into_iter().map(agent).collect())
}

/// Increments each agent's version, after a change to something that belongs to it.
pub async fn increment_versions(change: &mut Change, agents: &[Uuid]) -> sqlx::Result<()> {
    let statement = change.sql(
        "update agents set version = version + 1, updated_at = clock_timestamp()
         where tenant_id = $1 and id = any($2)",
    );
    statement.bind(agents).run().await.map(drop)
}
