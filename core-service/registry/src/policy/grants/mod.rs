//! Grants, which the API calls permissions: an agent's rules, as far as one ALLOW or DENY for each
//! pattern can express them.

mod create;
mod list;
mod narrow;
mod revoke;
mod update;

use chrono::{DateTime, Utc};
use grantry_api::grants::{CREATE_GRANT, Grant, LIST_GRANTS, REVOKE_GRANT, UPDATE_GRANT};
use grantry_store::Session;
use uuid::Uuid;

pub use self::narrow::{as_grant, narrow, shown_denials};
pub use self::revoke::revoke_pattern;
use super::rules::{self, Holder, Stored};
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
    Ok(as_grant(find_plain(session, agent, id).await?.rule))
}

/// Finds a plain rule. These routes cannot show any other kind truly, so they may not change it.
async fn find_plain(session: &mut Session, agent: Uuid, id: Uuid) -> ApiResult<Stored> {
    let found = rules::find(session, Holder::Agent(agent), id).await?;
    let stored = found.ok_or_else(|| not_found(id))?;
    if stored.rule.is_plain() {
        return Ok(stored);
    }
    Err(ApiError::Conflict(format!(
        "This is not a plain grant, but the {}. Change or delete it under \
         /agents/{agent}/rules/{id}, or with a newer command line.",
        stored.rule
    )))
}

/// The unexpired grants of these agents, newest first.
pub async fn unexpired(session: &mut Session, agents: &[Uuid]) -> sqlx::Result<Vec<Grant>> {
    let shown = narrow(rules::of_agents(session, agents).await?);
    Ok(shown.into_iter().map(as_grant).collect())
}

pub fn first_expiry(grants: &[Grant]) -> Option<DateTime<Utc>> {
    grants.iter().filter_map(|grant| grant.expires_at).min()
}

fn not_found(id: Uuid) -> ApiError {
    ApiError::NotFound(format!(
        "This agent has no unexpired grant with the id {id}."
    ))
}
