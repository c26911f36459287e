//! Refuses a change that widens access without approval. Every commit runs this check, so no route
//! can skip it.

use super::{CommitError, Event, Session, Touched};

/// Refuses events that could widen a role, or an agent that is or has been active.
pub(super) async fn refuse_widening(
    session: &mut Session,
    events: &[Event],
) -> Result<(), CommitError> {
    let mut agents = Vec::new();
    for event in events.iter().filter(|event| event.widens) {
        match event.touched {
            Touched::Nothing | Touched::Tenant => {}
            Touched::Agent(id) => agents.push(id),
            Touched::Role(_) => return Err(CommitError::WidensRole),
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
        Some((name,)) => Err(CommitError::WidensAgent(name)),
    }
}
