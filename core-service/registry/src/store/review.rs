//! Approval guards power. Every change passes here as it commits, so no route can forget.

use super::{Event, Session, Touched};
use crate::wire::{ApiError, ApiResult};

const HOW: &str = "which needs approval: submit it as `changes` with POST /rbac/approvals";

/// Refuses events that could widen a role, or an agent that is or has been active.
pub(super) async fn refuse_widening(session: &mut Session, events: &[Event]) -> ApiResult<()> {
    let mut agents = Vec::new();
    for event in events.iter().filter(|event| event.widens) {
        match event.touched {
            Touched::Nothing | Touched::Switches => {}
            Touched::Agent(id) => agents.push(id),
            Touched::Role(_) => {
                return Err(ApiError::Forbidden(format!(
                    "This could widen what the role allows, {HOW}."
                )));
            }
        }
    }
    if agents.is_empty() {
        return Ok(());
    }
    let live = session.sql(
        "select name from agents
         where tenant_id = $1 and id = any($2) and (was_active or status = 'ACTIVE') limit 1",
    );
    match live.bind(agents).optional::<(String,)>().await? {
        None => Ok(()),
        Some((name,)) => Err(ApiError::Forbidden(format!(
            "This could widen what the agent {name:?} may do, {HOW}."
        ))),
    }
}
