//! Grants, which the API calls permissions: one agent, one tool pattern, allow or deny.

mod create;
mod list;
mod revoke;
mod update;

use chrono::{DateTime, Utc};
use grantry_api::grants::{Action, CREATE_GRANT, Grant, LIST_GRANTS, REVOKE_GRANT, UPDATE_GRANT};
use grantry_store::{Change, Event, Session, Touched};
use uuid::Uuid;

pub use self::create::{build, check_limit, store_all, updated, upsert};
pub use self::revoke::revoke_pattern;
use super::agents;
use crate::wire::{ApiError, ApiResult, Routes};

pub fn routes() -> Routes {
    Routes::new()
        .route(LIST_GRANTS, list::list_grants)
        .route(CREATE_GRANT, create::create_grant)
        .route(UPDATE_GRANT, update::update_grant)
        .route(REVOKE_GRANT, revoke::revoke_grant)
}

/// One of an agent's grants, expired or not.
pub async fn get_grant(session: &mut Session, agent: Uuid, id: Uuid) -> ApiResult<Grant> {
    let statement =
        session.sql("select * from grants where tenant_id = $1 and agent_id = $2 and id = $3");
    let found = statement.bind(agent).bind(id).optional().await?;
    found.ok_or_else(|| not_found(id))
}

/// Increments the version of `grant`'s agent, and returns the audit event for the grant's change.
async fn record_edit(
    change: &mut Change,
    grant: &Grant,
    action: &'static str,
    before: Option<&Grant>,
    after: Option<&Grant>,
) -> sqlx::Result<Event> {
    agents::increment_versions(change, &[grant.agent_id]).await?;
    Ok(audit_event(grant, action, before, after))
}

/// The audit event for a grant's change, which records whether the change widens access.
pub fn audit_event(
    grant: &Grant,
    action: &'static str,
    before: Option<&Grant>,
    after: Option<&Grant>,
) -> Event {
    // `None` orders before any time.
    let until = |grant: Option<&Grant>, effect| {
        let grant = grant.filter(|grant| grant.action == effect)?;
        Some(grant.expires_at.unwrap_or(DateTime::<Utc>::MAX_UTC))
    };
    let widens = until(after, Action::Allow) > until(before, Action::Allow)
        || until(after, Action::Deny) < until(before, Action::Deny);
    let event = Event::new(
        action,
        "permission",
        grant.id,
        Touched::Agent(grant.agent_id),
    );
    event.widens(widens).before(&before).after(&after)
}

/// The unexpired grants of these agents, newest first.
pub async fn unexpired(session: &mut Session, agents: &[Uuid]) -> sqlx::Result<Vec<Grant>> {
    let statement = session.sql(
        "select * from grants
         where tenant_id = $1 and agent_id = any($2)
             and (expires_at is null or expires_at > statement_timestamp())
         order by granted_at desc, id",
    );
    // A plan made for one agent would be slow for thousands.
    let statement = statement.bind(agents);
    match agents {
        [_] => statement.all().await,
        _ => statement.uncached_plan().all().await,
    }
}

pub fn first_expiry(grants: &[Grant]) -> Option<DateTime<Utc>> {
    grants.iter().filter_map(|grant| grant.expires_at).min()
}

fn not_found(id: Uuid) -> ApiError {
    ApiError::NotFound(format!(
        "This agent has no unexpired grant with the id {id}."
    ))
}
