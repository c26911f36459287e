//! Groups: sets of users and service principals to share with.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{Name, Nothing, Page, Paging, Reference, Reply};

/// Creates a group.
#[operation(POST "/rbac/groups", status = 201)]
pub fn create_group(body: &NewGroup) -> Reply<Group>;

/// Lists groups, newest first.
#[operation(GET "/rbac/groups")]
pub fn list_groups(paging: &Paging) -> Reply<Page<Group>>;

/// Shows a group, by id or name.
#[operation(GET "/rbac/groups/{id}")]
pub fn show_group(id: &str) -> Reply<Group>;

/// Updates a group. Omitted fields are unchanged.
#[operation(PATCH | PUT "/rbac/groups/{id}")]
pub fn update_group(id: &str, body: &GroupPatch) -> Reply<Group>;

/// Deletes a group and its ACL entries.
#[operation(DELETE "/rbac/groups/{id}")]
pub fn delete_group(id: &str) -> Reply<Nothing>;

/// Adds a member to a group. Idempotent.
#[operation(POST "/rbac/groups/{id}/members")]
pub fn add_group_member(id: &str, body: &GroupMember) -> Reply<Group>;

/// Removes a member from a group.
#[operation(DELETE "/rbac/groups/{id}/members/{member_id}")]
pub fn remove_group_member(id: &str, member_id: &str) -> Reply<Nothing>;

const MAX_MEMBERS_GIVEN: usize = 1000;

#[derive(Clone, Input)]
pub struct NewGroup {
    pub name: Name,
    #[input(flatten)]
    pub fields: GroupFields,
}

/// An update to a group. Omitted fields are unchanged.
#[derive(Clone, Default, Input)]
pub struct GroupPatch {
    pub name: Option<Name>,
    #[input(flatten)]
    pub fields: GroupFields,
}

#[derive(Clone, Default, Input)]
pub struct GroupFields {
    /// The team's id or name.
    pub team_id: Option<Option<Reference>>,
    /// The users and service principals in the group. Replaces the current members.
    #[input(max_items = MAX_MEMBERS_GIVEN)]
    pub member_ids: Option<Vec<Reference>>,
}

#[derive(Clone, Input)]
pub struct GroupMember {
    /// A user or a service principal.
    pub member_id: Reference,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Group {
    pub id: Uuid,
    pub name: String,
    pub team_id: Option<Uuid>,
    pub member_ids: Vec<Uuid>,
    pub created_at: DateTime<Utc>,
}
