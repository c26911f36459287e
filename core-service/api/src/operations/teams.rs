//! Teams and their members.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{Label, Name, Nothing, Page, Paging, Reference, Reply};

/// Creates a team.
#[operation(POST "/teams", status = 201)]
pub fn create_team(body: &TeamFields) -> Reply<Team>;

/// Lists teams, newest first.
#[operation(GET "/teams")]
pub fn list_teams(paging: &Paging) -> Reply<Page<Team>>;

/// Shows a team, by id or name.
#[operation(GET "/teams/{id}")]
pub fn show_team(id: &str) -> Reply<Team>;

/// Renames a team.
#[operation(PATCH | PUT "/teams/{id}")]
pub fn update_team(id: &str, body: &TeamFields) -> Reply<Team>;

/// Deletes a team and its memberships.
#[operation(DELETE "/teams/{id}")]
pub fn delete_team(id: &str) -> Reply<Nothing>;

/// Adds a user to a team, as a viewer unless a role is given.
#[operation(POST "/teams/{id}/members", status = 201)]
pub fn add_member(id: &str, body: &NewMember) -> Reply<Member>;

/// Lists a team's members, newest first.
#[operation(GET "/teams/{id}/members")]
pub fn list_members(id: &str, paging: &Paging) -> Reply<Page<Member>>;

/// Changes a member's role.
#[operation(PATCH | PUT "/teams/{id}/members/{user_id}")]
pub fn update_member(id: &str, user_id: &str, body: &MemberPatch) -> Reply<Member>;

/// Removes a user from a team.
#[operation(DELETE "/teams/{id}/members/{user_id}")]
pub fn remove_member(id: &str, user_id: &str) -> Reply<Nothing>;

#[derive(Clone, Input)]
pub struct TeamFields {
    pub name: Name,
}

#[derive(Clone, Input)]
pub struct NewMember {
    /// The user's id or email.
    pub user_id: Reference,
    /// An operator role, such as `viewer`.
    pub role: Option<Label>,
}

#[derive(Clone, Input)]
pub struct MemberPatch {
    /// An operator role, such as `viewer`.
    pub role: Label,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Team {
    pub id: Uuid,
    pub name: String,
    pub member_count: i64,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Member {
    pub team_id: Uuid,
    pub user_id: Uuid,
    pub email: String,
    pub name: Option<String>,
    /// The user's role in this team.
    pub role: String,
    /// True if single sign-on added the membership. It ends when the user leaves the group.
    pub from_sso: bool,
    pub created_at: DateTime<Utc>,
}
