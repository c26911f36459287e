//! `GET /export`.

use std::collections::HashMap;

use grantry_api::Reply;
use grantry_api::policy_files::{ExportedAgent, ExportedGrant, ExportedPolicy};
use grantry_store::Session;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::{grants, roles};
use crate::wire::ApiResult;

#[derive(sqlx::FromRow)]
struct AgentRow {
    id: Uuid,
    #[sqlx(flatten)]
    agent: ExportedAgent,
}

pub async fn export_policy(caller: Caller) -> ApiResult<Reply<ExportedPolicy>> {
    let mut view = caller.db().view().await?;
    Ok(Reply::read(read_policy(&mut view, &caller).await?))
}

pub async fn read_policy(view: &mut Session, caller: &Caller) -> ApiResult<ExportedPolicy> {
    caller.require_scope("roles-read")?;
    let visibility = VisibilityFilter::of(caller);
    let roles = view.sql(
        "select *, allowed as allowed_action_types, denied as denied_action_types,
             (select name from roles where tenant_id = $1 and id = r.parent_id) as inherits_from
         from roles r where tenant_id = $1 and deleted_at is null order by name",
    );
    let roles = roles.all().await?;
    let agents = view.sql(AssertSqlSafe(format!(
        "select id, name, description, nullif(status, 'ACTIVE') as status, risk_level, trust_level,
             nullif(metadata::text, '{{}}')::json as metadata
         from agents where tenant_id = $1 and deleted_at is null and {} order by name",
        visibility.shows("agents", "'agent'")
    )));
    let rows: Vec<AgentRow> = visibility.bind(agents).uncached_plan().all().await?;
    let ids: Vec<Uuid> = rows.iter().map(|row| row.id).collect();
    let mut held = roles::assigned_to(view, &ids).await?;
    let mut granted = HashMap::<Uuid, Vec<ExportedGrant>>::new();
    for grant in grants::unexpired(view, &ids).await? {
        granted
            .entry(grant.agent_id)
            .or_default()
            .push(ExportedGrant {
                tool_name: grant.tool_name,
                action: grant.action,
                expires_at: grant.expires_at,
            });
    }
    let mut agents = Vec::new();
    for AgentRow { id, mut agent } in rows {
        agent.roles = held.remove(&id).unwrap_or_default().into_keys().collect();
        agent.grants = granted.remove(&id).unwrap_or_default();
        agent.grants.sort_by(|a, b| a.tool_name.cmp(&b.tool_name));
        agents.push(agent);
    }
    Ok(ExportedPolicy { roles, agents })
}
