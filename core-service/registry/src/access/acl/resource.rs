//! Authorization of one action on one resource.

use grantry_api::acl::{Action, Kind, Kinds};
use grantry_api::{Reference, quoted};
use grantry_store::{Event, Session, Statement, Touched};
use serde_json::json;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::{VisibilityFilter, kind};
use crate::access::gate::{Caller, Privilege};
use crate::wire::{ApiError, ApiResult};

/// A resource that the caller may read.
#[derive(sqlx::FromRow)]
pub struct Resource {
    pub kind: Kind,
    pub id: Uuid,
    pub name: String,
    pub owner_id: Option<String>,
    pub team_id: Option<Uuid>,
    pub version: i64,
    /// The actions that the resource's ACL entries grant the caller.
    actions: Vec<Action>,
}

/// Loads a resource, if the caller may take `action` on it. An unreadable resource is a 404.
pub async fn authorize(
    session: &mut Session,
    caller: &Caller,
    kinds: impl Into<Kinds>,
    reference: &Reference,
    action: Action,
) -> ApiResult<Resource> {
    let kinds = kinds.into();
    let found = find(session, caller, kinds, reference).await?;
    let resource = found.ok_or_else(|| {
        let (noun, text) = (kinds.as_str(), quoted(&reference.0));
        let within = match VisibilityFilter::of(caller).is_restricted() {
            true => " within this principal's allowed_assets",
            false => "",
        };
        ApiError::NotFound(format!("No {noun}{within} has the id or name {text}."))
    })?;
    resource.ensure(caller, action)?;
    Ok(resource)
}

/// The resource, if the caller may read it.
pub async fn find(
    session: &mut Session,
    caller: &Caller,
    kinds: Kinds,
    reference: &Reference,
) -> ApiResult<Option<Resource>> {
    let key = match reference.id() {
        Some(_) => "id = $7",
        None => "name = $8",
    };
    let statement = select_readable(session, caller, kinds, key);
    let statement = statement.bind(reference.id()).bind(reference.name());
    let mut found: Vec<Resource> = statement.all().await?;
    if found.len() > 1 {
        return Err(ApiError::Conflict(format!(
            "Assets of several types are named {}; use the id.",
            quoted(&reference.0)
        )));
    }
    Ok(found.pop())
}

/// The resources that the caller may read, sorted by name and limited to `names` if given.
pub async fn find_all(
    session: &mut Session,
    caller: &Caller,
    kind: Kind,
    names: Option<&[&str]>,
) -> sqlx::Result<Vec<Resource>> {
    let statement = select_readable(
        session,
        caller,
        kind.into(),
        "($7 is null or name = any($7)) order by name",
    );
    statement.bind(names).uncached_plan().all().await
}

fn select_readable<'s>(
    session: &'s mut Session,
    caller: &Caller,
    kinds: Kinds,
    condition: &str,
) -> Statement<'s> {
    let visibility = VisibilityFilter::of(caller);
    let statement = session.sql(AssertSqlSafe(format!(
        "select r.*, array(
             select unnest(actions) from acl_entries
             where tenant_id = $1 and resource_id = r.id and principal = any($2)
         ) as actions
         from resources r where tenant_id = $1 and kind = any($6) and {} and {condition}",
        visibility.shows("r", "r.kind")
    )));
    visibility.bind(statement).bind(kinds.names())
}

impl Resource {
    /// Checks that the ACL allows the action, and that the caller holds the route's scope in the
    /// resource's team.
    pub fn ensure(&self, caller: &Caller, action: Action) -> ApiResult<()> {
        self.acl_decision(caller, action)
            .map_err(ApiError::Forbidden)?;
        if action == Action::Read
            || self.team_id.is_none()
            || caller.scope_extent().covers(self.team_id)
        {
            return Ok(());
        }
        Err(ApiError::Forbidden(format!(
            "The {self} belongs to a team in which your role does not allow this."
        )))
    }

    /// The ACL's decision, without the scope check. Both `Ok` and `Err` carry the reason.
    pub(super) fn acl_decision(&self, caller: &Caller, action: Action) -> Result<String, String> {
        let mut privileges = kind::privileges(self.kind).to_vec();
        privileges.extend((action == Action::Read).then_some(Privilege::ReadAll));
        let wanted = json!(action);
        if self.actions.iter().any(|granted| granted.includes(action)) {
            Ok(format!("The ACL of the {self} gives you {wanted}."))
        } else if caller
            .authority()
            .privilege_extent(&privileges)
            .covers(self.team_id)
        {
            Ok(format!("Your role bypasses the ACL of the {self}."))
        } else {
            Err(format!(
                "The ACL of the {self} does not give you {wanted}; ask its owner for access."
            ))
        }
    }

    /// An audit event about this resource that affects no policy decision.
    pub fn event(&self, action: &'static str) -> Event {
        Event::new(action, self.kind.as_str(), self.id, Touched::Nothing)
    }
}

impl std::fmt::Display for Resource {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} {}", self.kind.as_str(), quoted(&self.name))
    }
}
