//! `POST /agents/{agent}/permissions`.

use grantry_engine::ToolPattern;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Action, Grant};
use crate::access::Caller;
use crate::agents::AgentRef;
use crate::store::Session;
use crate::tenant::Naming;
use crate::wire::{
    ApiError, ApiResult, Body, Created, Expiry, Failure, Fields, Input, Label, Reply,
};

const MAX_GRANTS_PER_AGENT: i64 = 10_000;

#[derive(ToSchema)]
pub struct NewGrant {
    #[schema(value_type = String, pattern = "^[A-Za-z0-9_.:*-]{1,150}$")]
    tool_name: ToolPattern,
    action: Option<Action>,
    /// A note. The audit log names the caller whatever this says.
    #[schema(value_type = Option<String>, min_length = 1, max_length = 255)]
    granted_by: Option<Label>,
    #[schema(value_type = Option<DateTime<Utc>>)]
    expires_at: Option<Expiry>,
}

impl Input for NewGrant {
    fn read(fields: &mut Fields) -> Option<Self> {
        let tool_name = fields.required("tool_name");
        Some(Self {
            action: fields.optional("action"),
            granted_by: fields.optional("granted_by"),
            expires_at: fields.optional("expires_at"),
            tool_name: tool_name?,
        })
    }
}

/// Allows or denies a tool pattern. An expired grant of the same pattern is replaced.
#[utoipa::path(
    post, path = "/agents/{agent}/permissions", params(("agent" = String, Path)),
    request_body = NewGrant,
    responses((status = 201, body = Reply<Grant>), (status = "default", body = Failure)),
)]
pub async fn create_grant(
    caller: Caller,
    agent: AgentRef,
    Body(new): Body<NewGrant>,
) -> ApiResult<Created<Grant>> {
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change).await?;
    let pattern = new.tool_name.as_str();
    Naming::read(&mut change)
        .await?
        .check("tool_name", pattern)?;
    let replaced: Option<Grant> = change
        .sql(
            "delete from grants
             where tenant_id = $1 and agent_id = $2 and tool_name = $3
                 and expires_at <= statement_timestamp()
             returning *",
        )
        .bind(agent)
        .bind(pattern)
        .optional()
        .await?;
    let grant: Grant = change
        .sql(
            "insert into grants (tenant_id, agent_id, tool_name, action, granted_by, expires_at)
             values ($1, $2, $3, $4, coalesce($5, $6), $7)
             on conflict (tenant_id, agent_id, tool_name) do nothing
             returning *",
        )
        .bind(agent)
        .bind(pattern)
        .bind(new.action.unwrap_or_default())
        .bind(new.granted_by)
        .bind(caller.name())
        .bind(new.expires_at)
        .optional()
        .await?
        .ok_or_else(|| {
            ApiError::Conflict(format!(
                "This agent already has a grant for {pattern:?}; change or revoke that one."
            ))
        })?;
    check_limit(&mut change, agent).await?;
    let event = grant
        .event("permission_grant")
        .before(&replaced)
        .after(&grant);
    let revision = grant.commit(change, event).await?;
    Ok(Reply::created(grant, revision))
}

async fn check_limit(session: &mut Session, agent: Uuid) -> ApiResult<()> {
    let statement = session.sql(
        "select count(*) from grants
         where tenant_id = $1 and agent_id = $2
             and (expires_at is null or expires_at > statement_timestamp())",
    );
    let (count,): (i64,) = statement.bind(agent).one().await?;
    if count <= MAX_GRANTS_PER_AGENT {
        return Ok(());
    }
    let rule = format!(
        "the agent is at the limit of {MAX_GRANTS_PER_AGENT} grants; \
         revoke some, or cover several tools with one pattern"
    );
    Err(ApiError::invalid("tool_name", rule))
}
