//! `DELETE /agents/{agent}`.

use grantry_api::acl::Action;
use grantry_api::agent_keys::AgentKey;
use grantry_api::agents::{Agent, AgentRecord, Status};
use grantry_api::rules::Rule;
use grantry_api::{Nothing, Reply};
use grantry_store::{Change, Event, Touched};
use serde::Serialize;
use uuid::Uuid;

use super::AgentRef;
use super::model::read_record;
use crate::access::acl;
use crate::access::gate::Caller;
use crate::policy::grants::as_grant;
use crate::policy::roles::{self, UnassignedRole};
use crate::policy::rules::{self, Holder};
use crate::wire::ApiResult;

/// Everything that is deleted with an agent, for the audit log.
#[derive(Serialize)]
struct DeletedAgent {
    #[serde(flatten)]
    agent: Agent,
    /// The rules that are not plain grants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    rules: Vec<Rule>,
    roles: Vec<UnassignedRole>,
    keys: Vec<AgentKey>,
}

pub async fn delete_agent(caller: Caller, agent: AgentRef) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let id = agent.id(&mut change, &caller, Action::Delete).await?;
    let event = delete(&mut change, id).await?;
    Ok(Reply::written(Nothing, change.commit(event).await?))
}

pub async fn delete(change: &mut Change, id: Uuid) -> sqlx::Result<Event> {
    let record = read_record(change, id).await?;
    let held = rules::delete_all(change, Holder::Agent(id)).await?;
    let (plain, rules): (Vec<_>, _) = held.into_iter().partition(Rule::is_plain);
    let roles = roles::unassign_all(change, id).await?;
    let keys = change
        .sql("delete from agent_keys where tenant_id = $1 and agent_id = $2 returning *")
        .bind(id)
        .all()
        .await?;
    acl::delete_resource_entries(change, id).await?;
    let after: AgentRecord = change
        .sql(
            "update agents set status = $3, team_id = null, version = version + 1,
                 updated_at = statement_timestamp(), deleted_at = statement_timestamp()
             where tenant_id = $1 and id = $2
             returning *",
        )
        .bind(id)
        .bind(Status::Terminated)
        .one()
        .await?;
    let event = Event::new("agent_deleted", "agent", id, Touched::Agent(id))
        .widens(false)
        .before(&DeletedAgent {
            agent: Agent {
                record,
                permissions: plain.into_iter().map(as_grant).collect(),
            },
            rules,
            roles,
            keys,
        })
        .after(&after);
    Ok(event)
}
