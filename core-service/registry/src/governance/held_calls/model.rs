//! A held call's row, its time limits and its audit events.

use chrono::TimeDelta;
use grantry_api::held_calls::HeldCall;
use grantry_store::{Event, Session, TenantId, Touched};
use serde_json::json;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

/// How long a call waits for a decision.
pub const PENDING_TIME: TimeDelta = TimeDelta::hours(24);
/// How long an approval can be used, and how long a rejection answers repeats.
pub const DECISION_TIME: TimeDelta = TimeDelta::minutes(15);
/// How long a call's arguments are kept.
pub const ARGUMENTS_TIME: TimeDelta = TimeDelta::days(7);
/// The most pending calls of one agent.
pub const MAX_PENDING: i64 = 20;

/// SQL for the tenant's held calls. One that is past its time is `expired`, even before the sweep
/// has recorded that.
pub const HELD_CALLS: &str = "(
    select h.id, h.agent_id, a.name as agent_name, h.tool, h.subject, h.rule_id, h.sealed_arguments,
        (select condition from rules where tenant_id = $1 and id = h.rule_id) as rule_when,
        encode(h.arguments_hash, 'hex') as arguments_hash,
        h.sealed_arguments is null as arguments_erased, h.status as stored_status,
        case when h.status in ('pending', 'approved') and h.expires_at <= statement_timestamp()
            then 'expired' else h.status end as status,
        h.created_at, h.expires_at, h.decided_by, h.decided_at, h.reason, h.used_at
    from held_calls h join agents a on a.tenant_id = $1 and a.id = h.agent_id
    where h.tenant_id = $1
) held";

/// A held call whose arguments are still encrypted.
#[derive(sqlx::FromRow)]
pub struct StoredCall {
    #[sqlx(flatten)]
    pub call: HeldCall,
    pub sealed_arguments: Option<Vec<u8>>,
}

/// Loads a call that is known to exist, without its arguments.
pub async fn load(session: &mut Session, id: Uuid) -> sqlx::Result<HeldCall> {
    let query = AssertSqlSafe(format!("select * from {HELD_CALLS} where id = $2"));
    session.sql(query).bind(id).one().await
}

/// Whether the agent may have one more pending call.
pub async fn has_room(session: &mut Session, agent: Uuid) -> sqlx::Result<bool> {
    let statement = session.sql(
        "select count(*) from held_calls where tenant_id = $1 and agent_id = $2
             and status = 'pending' and expires_at > statement_timestamp()",
    );
    let (pending,): (i64,) = statement.bind(agent).one().await?;
    Ok(pending < MAX_PENDING)
}

/// The associated data that ties encrypted arguments to their row.
pub fn arguments_row(tenant: TenantId, id: Uuid) -> Vec<u8> {
    format!("held call {} {id}", tenant.0).into_bytes()
}

/// The audit event for a call's new state. It has the arguments' hash, and never the arguments.
pub fn event(action: &'static str, call: &HeldCall, touched: Touched) -> Event {
    let state = json!({
        "agent_name": call.agent_name, "tool_name": call.tool, "subject": call.subject,
        "rule_id": call.rule_id, "arguments_hash": call.arguments_hash, "status": call.status,
        "expires_at": call.expires_at, "decided_by": call.decided_by, "reason": call.reason,
    });
    let event = Event::new(action, "held_call", call.id, touched);
    event.about_agent(call.agent_id).after(&state)
}
