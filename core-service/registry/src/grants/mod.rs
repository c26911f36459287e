//! Grants, which the API calls permissions: one agent, one tool pattern, allow or deny.

mod create;
mod list;
mod revoke;
mod update;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::routes;
use uuid::Uuid;

use crate::agents;
use crate::router::Routes;
use crate::store::{Change, Event, Session, Touched};
use crate::wire::{ApiError, FromField, any_case};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list::list_grants))
        .routes(routes!(create::create_grant))
        .routes(routes!(update::update_grant))
        .routes(routes!(revoke::revoke_grant))
}

#[derive(Serialize, ToSchema, sqlx::FromRow)]
pub struct Grant {
    id: Uuid,
    pub agent_id: Uuid,
    pub tool_name: String,
    pub action: Action,
    granted_by: String,
    granted_at: DateTime<Utc>,
    expires_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "UPPERCASE")]
#[sqlx(type_name = "text", rename_all = "UPPERCASE")]
pub enum Action {
    #[default]
    Allow,
    Deny,
}

impl FromField for Action {
    fn from_field(value: Value) -> Result<Self, String> {
        any_case(value)
    }
}

impl Grant {
    fn event(&self, action: &'static str) -> Event {
        Event::new(action, "permission", self.id, Touched::Agent(self.agent_id))
    }

    /// Commits a change to this grant, which counts as an edit of its agent.
    async fn commit(&self, mut change: Change, event: Event) -> sqlx::Result<i64> {
        agents::count_edits(&mut change, &[self.agent_id]).await?;
        change.commit(event).await
    }
}

/// The grants in force for some agents, newest first.
pub async fn unexpired(session: &mut Session, agents: &[Uuid]) -> sqlx::Result<Vec<Grant>> {
    let statement = session.sql(
        "select * from grants
         where tenant_id = $1 and agent_id = any($2)
             and (expires_at is null or expires_at > statement_timestamp())
         order by granted_at desc, id",
    );
    statement.bind(agents).all().await
}

pub fn first_expiry(grants: &[Grant]) -> Option<DateTime<Utc>> {
    grants.iter().filter_map(|grant| grant.expires_at).min()
}

fn not_found(id: Uuid) -> ApiError {
    ApiError::NotFound(format!(
        "This agent has no grant in force with the id {id}."
    ))
}
