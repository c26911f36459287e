//! The keys with which agents identify themselves at edges.

use grantry_api::acl::Action;
use grantry_api::agent_keys::{
    AgentKey, CREATE_AGENT_KEY, IssuedAgentKey, LIST_AGENT_KEYS, NewAgentKey, REVOKE_AGENT_KEY,
};
use grantry_api::{Nothing, Reply};
use grantry_engine::KeyHash;
use grantry_store::secrets::{display_prefix, new_token};
use grantry_store::{Event, Session, Touched};
use uuid::Uuid;

use super::agents::AgentRef;
use crate::access::gate::{AGENT_KEY_PREFIX, Caller};
use crate::wire::{ApiError, ApiResult, Body, ItemId, Routes};

/// The limit on unexpired keys. One agent with more than a snapshot can hold would block the whole
/// tenant's snapshot.
const MAX_KEYS_PER_AGENT: i64 = 1000;

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_AGENT_KEY, create_agent_key)
        .route(LIST_AGENT_KEYS, list_agent_keys)
        .route(REVOKE_AGENT_KEY, revoke_agent_key)
}

pub async fn get_key(session: &mut Session, agent: Uuid, id: Uuid) -> ApiResult<AgentKey> {
    let statement =
        session.sql("select * from agent_keys where tenant_id = $1 and agent_id = $2 and id = $3");
    let found = statement.bind(agent).bind(id).optional().await?;
    found.ok_or_else(|| ApiError::NotFound(format!("This agent has no key with the id {id}.")))
}

fn audit_event(key: &AgentKey, action: &'static str) -> Event {
    // A key authenticates the agent, and grants no access.
    Event::new(action, "agent_key", key.id, Touched::Agent(key.agent_id)).widens(false)
}

async fn create_agent_key(
    caller: Caller,
    agent: AgentRef,
    Body(new): Body<NewAgentKey>,
) -> ApiResult<Reply<IssuedAgentKey>> {
    let key = new_token(AGENT_KEY_PREFIX)?;
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, Action::Write).await?;
    let count = change.sql(
        "select count(*) from agent_keys where tenant_id = $1 and agent_id = $2
             and (expires_at is null or expires_at > statement_timestamp())",
    );
    let (count,): (i64,) = count.bind(agent).one().await?;
    if count >= MAX_KEYS_PER_AGENT {
        return Err(ApiError::Conflict(format!(
            "The agent is at the limit of {MAX_KEYS_PER_AGENT} unexpired keys; revoke one first."
        )));
    }
    let stored: AgentKey = change
        .sql(
            "insert into agent_keys (tenant_id, agent_id, hash, prefix, expires_at)
             values ($1, $2, $3, $4, $5) returning *",
        )
        .bind(agent)
        .bind(KeyHash::of(key.as_bytes()).0)
        .bind(display_prefix(&key))
        .bind(new.expires_at)
        .one()
        .await?;
    let revision = change
        .commit(audit_event(&stored, "agent_key_created").after(&stored))
        .await?;
    Ok(Reply::written(IssuedAgentKey { stored, key }, revision))
}

async fn list_agent_keys(caller: Caller, agent: AgentRef) -> ApiResult<Reply<Vec<AgentKey>>> {
    let mut session = caller.db().read().await?;
    let agent = agent.id(&mut session, &caller, Action::Read).await?;
    let statement = session.sql(
        "select * from agent_keys where tenant_id = $1 and agent_id = $2
         order by created_at desc, id",
    );
    Ok(Reply::read(statement.bind(agent).all().await?))
}

async fn revoke_agent_key(
    caller: Caller,
    agent: AgentRef,
    ItemId(id): ItemId,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, Action::Write).await?;
    let key = get_key(&mut change, agent, id).await?;
    let statement = change.sql("delete from agent_keys where tenant_id = $1 and id = $2");
    statement.bind(id).run().await?;
    let revision = change
        .commit(audit_event(&key, "agent_key_revoked").before(&key))
        .await?;
    Ok(Reply::written(Nothing, revision))
}
