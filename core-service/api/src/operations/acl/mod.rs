//! Access control lists: who may do what with an agent, an asset, a server or a federation.

mod kind;
mod principal;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::kind::{Kind, Kinds};
pub use self::principal::*;
use crate::input::{Field, merged};
use crate::{Bare, Nothing, Page, Paging, Reference, Reply};

/// Grants a principal actions on a resource, in addition to those it already has.
#[operation(POST "/rbac/permissions", status = 201)]
pub fn add_entry(body: &NewEntry) -> Reply<AclEntry>;

/// Lists the ACL entries of the resources that the caller may read, newest first.
#[operation(GET "/rbac/permissions")]
pub fn list_entries(filter: &EntryFilter, paging: &Paging) -> Reply<Page<AclEntry>>;

/// Deletes an ACL entry.
#[operation(DELETE "/rbac/permissions/{id}")]
pub fn remove_entry(id: Uuid) -> Reply<Nothing>;

/// Checks whether the ACL allows the caller to take an action. A denial also returns 200.
#[operation(GET "/rbac/permissions/check")]
pub fn check_action(check: &AclCheck) -> Bare<AclAnswer>;

/// Shows a resource's ACL.
#[operation(GET "/permissions/{type}/{id}")]
pub fn show_sharing(r#type: Kinds, id: &str) -> Reply<Sharing>;

/// Updates several of a resource's ACL entries atomically.
#[operation(PUT "/permissions/{type}/{id}")]
pub fn change_sharing(r#type: Kinds, id: &str, body: &SharingPatch) -> Reply<Sharing>;

const MAX_EDITS: usize = 200;

string_enum! {
    #[schema(as = AclAction)]
    pub enum Action {
        Read = "read",
        Use = "use",
        Write = "write",
        Delete = "delete",
        Deploy = "deploy",
        Publish = "publish",
        Admin = "admin",
    }
}

impl Action {
    /// Whether a principal that may take this action may also take `other`.
    pub fn includes(self, other: Self) -> bool {
        self == other || self == Self::Admin || other == Self::Read
    }
}

/// At least one action.
#[derive(Clone)]
pub struct Actions(pub Vec<Action>);

impl Field for Actions {
    fn parse(value: Value) -> Result<Self, String> {
        match Vec::parse(value)? {
            actions if actions.is_empty() => Err("must name at least one action".into()),
            actions => Ok(Self(actions)),
        }
    }

    fn to_json(&self) -> Value {
        self.0.to_json()
    }

    fn schema() -> Value {
        merged(Vec::<Action>::schema(), json!({ "minItems": 1 }))
    }
}

/// A resource's owner and team. In an update, omitted fields are unchanged.
#[derive(Clone, Default, Input)]
pub struct OwnershipPatch {
    /// The owner: a user or a service principal. Any other text is stored as a label.
    pub owner_id: Option<Option<Reference>>,
    /// The team's id or name.
    pub team_id: Option<Option<Reference>>,
}

#[derive(Clone, Input)]
pub struct NewEntry {
    pub resource_type: Kinds,
    /// The resource's id or name.
    pub resource_id: Reference,
    #[input(flatten)]
    pub share: Share,
}

/// A principal, and actions for it.
#[derive(Clone, Input)]
pub struct Share {
    #[input(flatten)]
    pub principal: PrincipalRef,
    pub actions: Actions,
}

#[derive(Clone, Default, Input)]
pub struct SharingPatch {
    /// Entries to set. Each replaces all of that principal's actions.
    #[input(max_items = MAX_EDITS)]
    pub updated: Option<Vec<Share>>,
    #[input(max_items = MAX_EDITS)]
    pub removed: Option<Vec<PrincipalRef>>,
    /// Actions to revoke. Each principal keeps its other actions.
    #[input(max_items = MAX_EDITS)]
    pub removed_actions: Option<Vec<Share>>,
    /// `true` lets everyone in the tenant read the resource; `false` removes the tenant's entry.
    pub public: Option<bool>,
}

#[derive(Clone, Default, Input)]
pub struct EntryFilter {
    pub resource_type: Option<Kinds>,
    /// The resource's id or name.
    pub resource_id: Option<Reference>,
    pub principal_type: Option<PrincipalType>,
    /// The principal's id. With `principal_type`, a name or an email also works.
    pub principal_id: Option<Reference>,
}

#[derive(Clone, Input)]
pub struct AclCheck {
    pub resource_type: Kinds,
    /// The resource's id or name.
    pub resource_id: Reference,
    pub action: Action,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct AclEntry {
    pub id: Uuid,
    pub resource_type: Kind,
    pub resource_id: Uuid,
    #[serde(flatten)]
    #[cfg_attr(feature = "sqlx", sqlx(flatten))]
    pub principal: Principal,
    pub principal_name: String,
    pub actions: Vec<Action>,
    pub granted_by: String,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Sharing {
    pub resource_type: Kind,
    pub resource_id: Uuid,
    pub name: String,
    pub owner_id: Option<String>,
    /// Whether everyone in the tenant may read the resource.
    pub public: bool,
    pub entries: Vec<AclEntry>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AclAnswer {
    pub allowed: bool,
    pub reason: String,
}
