//! A resource's owner and team, and the ACL entries that follow from them.

use grantry_api::acl::{Action, Kind, OwnershipPatch, Principal, PrincipalType};
use grantry_api::teams::Team;
use grantry_api::{Reference, quoted};
use grantry_store::{Change, Db, Session};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::entries::{entry_row, first_admin, upsert_entries};
use super::principal::{self, subject_in};
use super::{Edit, Resource, VisibilityFilter, kind};
use crate::access::gate::Caller;
use crate::access::people::DirectoryEntry;
use crate::wire::{ApiError, ApiResult};

const TEAM_ACTIONS: [Action; 2] = [Action::Read, Action::Use];

/// The owner and team of a new resource.
pub struct Ownership {
    pub owner_id: String,
    pub team_id: Option<Uuid>,
    kind: Kind,
    owner: Principal,
    /// The teams that may read and use the resource. `None` if it starts private.
    shared_with: Option<Vec<Uuid>>,
}

impl Ownership {
    /// Checks that the caller may create the resource, and resolves its owner and team.
    pub async fn of_new(
        change: &mut Change,
        caller: &Caller,
        kind: Kind,
        name: &str,
        given: OwnershipPatch,
    ) -> ApiResult<Self> {
        let (owner, team) = (given.owner_id.flatten(), given.team_id.flatten());
        VisibilityFilter::of(caller)
            .ensure_may_name(change, kind, name)
            .await?;
        let (operator, extent) = (caller.operator()?, caller.scope_extent());
        let teams = match team {
            Some(team) => vec![authorize_team(change, caller, kind, &team).await?],
            None if extent.platform => operator.teams.iter().map(|team| team.team_id).collect(),
            None if extent.teams.len() == 1 => extent.teams.clone(),
            None => {
                let rule = "is required, since you may create this resource in several teams";
                return Err(ApiError::invalid("team_id", rule));
            }
        };
        let team_id = teams.first().copied().filter(|_| teams.len() == 1);
        let named = match &owner {
            Some(owner) => named_owner(change, caller, owner).await?,
            None => None,
        };
        if named
            .as_ref()
            .is_some_and(|named| *named != operator.principal)
        {
            caller.require_scope(kind::sharing_scope(kind))?;
        }
        let label = owner.filter(|_| named.is_none());
        let owner = named.unwrap_or_else(|| operator.principal.clone());
        Ok(Self {
            owner_id: label.map_or_else(|| owner.principal_id.clone(), |label| label.0),
            team_id,
            kind,
            owner,
            shared_with: (!kind::starts_private(kind)).then_some(teams),
        })
    }

    /// The ownership of a resource that a federation imports: private to the federation's owner,
    /// regardless of who else may use the federation.
    pub async fn of_imported(
        session: &mut Session,
        caller: &Caller,
        kind: Kind,
        federation: &Resource,
    ) -> ApiResult<Self> {
        let owner = first_admin(session, federation, caller.name()).await?;
        let owner = owner.ok_or_else(|| {
            ApiError::Conflict(format!(
                "The {federation} has no owner; set its `owner_id`."
            ))
        })?;
        Ok(Self {
            owner_id: owner.principal_id.clone(),
            team_id: federation.team_id,
            kind,
            owner,
            shared_with: None,
        })
    }

    /// Whether the owner is the admin token, or has the tenant-wide role `admin`.
    pub async fn is_admin(&self, db: &Db) -> sqlx::Result<bool> {
        let mut session = db.read().await?;
        let statement = session.sql(
            "select $2 in (
                 select 'user:' || id from users where tenant_id = $1 and role = 'admin'
                 union all
                 select 'service_principal:' || id from service_principals
                 where tenant_id = $1 and role = 'admin' and team_id is null
                 union all
                 select 'service_principal:token:' || name from api_tokens where tenant_id = $1
             )",
        );
        let (is_admin,) = statement.bind(self.owner.key()).one().await?;
        Ok(is_admin)
    }

    /// Writes the default ACL entries. Call it after inserting the resource's row.
    pub async fn create_acl(&self, change: &mut Change, resource: Uuid) -> sqlx::Result<()> {
        Self::create_acls(change, &[(resource, self)]).await
    }

    pub async fn create_acls(change: &mut Change, all: &[(Uuid, &Self)]) -> sqlx::Result<()> {
        let (tenant, mut rows) = (principal::tenant_principal(change.tenant()), Vec::new());
        for &(resource, ownership) in all {
            let mut grant = |to: &Principal, actions: &[Action]| {
                rows.push(entry_row(ownership.kind, resource, to, actions))
            };
            grant(&ownership.owner, Action::ALL);
            if let Some(teams) = &ownership.shared_with {
                for team in teams {
                    grant(&Principal::new(PrincipalType::Team, team), &TEAM_ACTIONS);
                }
                grant(&tenant, &[Action::Read]);
            }
        }
        upsert_entries(change, &rows).await
    }
}

/// The user or service principal that an `owner_id` names. `None` if it is only a label.
async fn named_owner(
    change: &mut Change,
    caller: &Caller,
    owner: &Reference,
) -> ApiResult<Option<Principal>> {
    let found = principal::find_individual(change, owner).await?;
    let Some(subject) = subject_in(owner) else {
        return Ok(found);
    };
    match found {
        Some(found) if principal::exists(change, caller, &found).await? => Ok(Some(found)),
        _ => {
            let rule = format!(
                "nobody with the JWT subject {} has made a change in this tenant; share the \
                 resource with them first, or give a user's email",
                quoted(subject)
            );
            Err(ApiError::invalid("owner_id", rule))
        }
    }
}

/// Resolves a team's id, if the caller may put a resource in that team.
async fn authorize_team(
    change: &mut Change,
    caller: &Caller,
    kind: Kind,
    team: &Reference,
) -> ApiResult<Uuid> {
    let id = Team::get_for_field(change, "team_id", team).await?.id();
    let bypasses_acl = caller
        .authority()
        .privilege_extent(kind::privileges(kind))
        .platform;
    let is_member = caller.operator()?.teams.iter().any(|t| t.team_id == id);
    if caller.scope_extent().covers(Some(id)) && (is_member || bypasses_acl) {
        return Ok(id);
    }
    Err(ApiError::Forbidden(format!(
        "You have no role in the team {} that allows this; choose another `team_id`.",
        quoted(&team.0)
    )))
}

/// Sets `owner_id` and `team_id`, and moves their ACL entries. Returns whether anything
/// changed. An unchanged value needs no permission.
pub async fn transfer(
    change: &mut Change,
    caller: &Caller,
    resource: &Resource,
    patch: OwnershipPatch,
) -> ApiResult<bool> {
    let (mut new_owner, mut owner_id) = (None, resource.owner_id.clone());
    if let Some(owner) = patch.owner_id {
        if let Some(owner) = &owner {
            new_owner = named_owner(change, caller, owner).await?;
        }
        let id = new_owner
            .as_ref()
            .map(|new_owner| new_owner.principal_id.clone());
        owner_id = id.or(owner.map(|label| label.0));
    }
    let team_id = match &patch.team_id {
        None => resource.team_id,
        Some(None) => None,
        Some(Some(team)) => Some(Team::get_for_field(change, "team_id", team).await?.id()),
    };
    let new_owner = new_owner.filter(|_| owner_id != resource.owner_id);
    let changes_team = team_id != resource.team_id;
    if owner_id == resource.owner_id && !changes_team {
        return Ok(false);
    }
    resource.ensure(caller, Action::Admin)?;
    if new_owner.is_some() || changes_team {
        resource.ensure(
            &caller.require_scope(kind::sharing_scope(resource.kind))?,
            Action::Admin,
        )?;
        let mut edit = Edit::begin(change, resource).await?;
        if let Some(new_owner) = new_owner {
            if let Some(owner) = edit.owner() {
                edit.remove(&owner);
            }
            edit.add(new_owner, Action::ALL);
        }
        if changes_team {
            move_team(change, caller, resource, &mut edit, patch.team_id.flatten()).await?;
        }
        let (_, event) = edit.finish(change).await?;
        change.record(event);
    }
    let statement = change.sql(AssertSqlSafe(format!(
        "update {} set owner_id = $3, team_id = $4 where tenant_id = $1 and id = $2",
        kind::table(resource.kind)
    )));
    let statement = statement.bind(resource.id).bind(owner_id).bind(team_id);
    statement.run().await?;
    Ok(true)
}

async fn move_team(
    change: &mut Change,
    caller: &Caller,
    resource: &Resource,
    edit: &mut Edit<'_>,
    to: Option<Reference>,
) -> ApiResult<()> {
    if let Some(from) = resource.team_id {
        edit.remove(&Principal::new(PrincipalType::Team, from));
    }
    match to {
        Some(to) => {
            let to = authorize_team(change, caller, resource.kind, &to).await?;
            if !kind::starts_private(resource.kind) {
                edit.add(Principal::new(PrincipalType::Team, to), &TEAM_ACTIONS);
            }
        }
        None if caller.scope_extent().platform => {}
        None => {
            let refusal = "Clearing `team_id` needs a tenant-wide role, and yours applies only in \
                           a team; move the resource to another team instead.";
            return Err(ApiError::Forbidden(refusal.into()));
        }
    }
    Ok(())
}
