//! `POST /agents/{agent}/permissions`, and storing grants, singly or in bulk.

use chrono::{SubsecRound, Utc};
use grantry_api::Reply;
use grantry_api::acl::Action as AclAction;
use grantry_api::grants::{Action, Grant, MAX_GRANTS_PER_AGENT, NewGrant};
use grantry_store::{Change, Event, ROWS_PER_STATEMENT, column};
use uuid::Uuid;

use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::settings::Naming;
use crate::wire::{ApiError, ApiResult, Body};

pub async fn create_grant(
    caller: Caller,
    agent: AgentRef,
    Body(new): Body<NewGrant>,
) -> ApiResult<Reply<Grant>> {
    let caller = caller.urgent_if(new.action == Some(Action::Deny));
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, AclAction::Write).await?;
    let pattern = new.tool_name.as_str();
    let live = change.sql(
        "select from grants where tenant_id = $1 and agent_id = $2 and tool_name = $3
             and (expires_at is null or expires_at > statement_timestamp())",
    );
    if let Some(()) = live.bind(agent).bind(pattern).optional().await? {
        return Err(ApiError::Conflict(format!(
            "This agent already has a grant for {pattern:?}; change or revoke that one."
        )));
    }
    let (grant, event) = upsert(&mut change, agent, new).await?;
    Ok(Reply::written(grant, change.commit(event).await?))
}

/// Stores a new grant, replacing any that the agent has for the same pattern.
pub async fn upsert(change: &mut Change, agent: Uuid, new: NewGrant) -> ApiResult<(Grant, Event)> {
    let pattern = new.tool_name.as_str();
    Naming::read(change).await?.check("tool_name", pattern)?;
    let replaced = super::revoke::delete_by_pattern(change, agent, pattern).await?;
    let grant = build(new, agent, change.actor());
    store_all(change, std::slice::from_ref(&grant)).await?;
    let count = change.sql(
        "select count(*) from grants where tenant_id = $1 and agent_id = $2
             and (expires_at is null or expires_at > statement_timestamp())",
    );
    let (count,): (i64,) = count.bind(agent).one().await?;
    check_limit("tool_name", count as usize)?;
    let event = super::record_edit(
        change,
        &grant,
        "permission_grant",
        replaced.as_ref(),
        Some(&grant),
    );
    let event = event.await?;
    Ok((grant, event))
}

/// Builds the grant that `new` describes, without storing it.
pub fn build(new: NewGrant, agent_id: Uuid, actor: &str) -> Grant {
    Grant {
        id: Uuid::new_v4(),
        agent_id,
        tool_name: new.tool_name.to_string(),
        action: new.action.unwrap_or_default(),
        granted_by: new.granted_by.map_or_else(|| actor.into(), |note| note.0),
        // Postgres keeps microseconds.
        granted_at: Utc::now().trunc_subsecs(6),
        expires_at: new.expires_at.map(|expiry| expiry.0),
    }
}

/// `grant` with the action and expiry of `new`. `None` if it already has them.
pub fn updated(grant: &Grant, new: NewGrant) -> Option<Grant> {
    let (action, expires_at) = (new.action.unwrap_or_default(), new.expires_at.map(|e| e.0));
    ((action, expires_at) != (grant.action, grant.expires_at)).then(|| Grant {
        action,
        expires_at,
        ..grant.clone()
    })
}

/// Upserts the grants, replacing any with the same agent and pattern.
pub async fn store_all(change: &mut Change, grants: &[Grant]) -> sqlx::Result<()> {
    for grants in grants.chunks(ROWS_PER_STATEMENT) {
        change
            .sql(
                "insert into grants
                     (tenant_id, id, agent_id, tool_name, action, granted_by, granted_at,
                         expires_at)
                 select $1, * from unnest($2, $3, $4, $5, $6, $7, $8)
                 on conflict (tenant_id, agent_id, tool_name) do update set
                     (id, action, granted_by, granted_at, expires_at) = (excluded.id,
                         excluded.action, excluded.granted_by, excluded.granted_at,
                         excluded.expires_at)",
            )
            .bind(column(grants, |grant| grant.id))
            .bind(column(grants, |grant| grant.agent_id))
            .bind(column(grants, |grant| &grant.tool_name))
            .bind(column(grants, |grant| grant.action))
            .bind(column(grants, |grant| &grant.granted_by))
            .bind(column(grants, |grant| grant.granted_at))
            .bind(column(grants, |grant| grant.expires_at))
            .run()
            .await?;
    }
    Ok(())
}

pub fn check_limit(field: &str, count: usize) -> ApiResult<()> {
    if count <= MAX_GRANTS_PER_AGENT {
        return Ok(());
    }
    let rule = format!(
        "the agent is at the limit of {MAX_GRANTS_PER_AGENT} grants; \
         revoke some, or cover several tools with one pattern"
    );
    Err(ApiError::invalid(field, rule))
}
