//! `/teams`.

use grantry_api::acl::PrincipalType;
use grantry_api::teams::{Team, TeamFields};
use grantry_api::{Nothing, Page, Paging, Reference, Reply, quoted};
use grantry_store::Change;
use uuid::Uuid;

use super::{DirectoryEntry, members};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemRef, Params};

impl DirectoryEntry for Team {
    const NOUN: &str = "team";
    const PRINCIPAL: PrincipalType = PrincipalType::Team;
    const ROWS: &str = "
        select *, (
            select count(*) from memberships where tenant_id = $1 and team_id = teams.id
        ) as member_count
        from teams where tenant_id = $1";

    fn id(&self) -> Uuid {
        self.id
    }
}

/// Resolves an optional `team_id` field to a team's id.
pub(super) async fn resolve_id(
    change: &mut Change,
    team: Option<Reference>,
) -> ApiResult<Option<Uuid>> {
    match team {
        Some(team) => Ok(Some(
            Team::get_for_field(change, "team_id", &team).await?.id,
        )),
        None => Ok(None),
    }
}

pub async fn create_team(caller: Caller, Body(new): Body<TeamFields>) -> ApiResult<Reply<Team>> {
    let mut change = caller.change().await?;
    Team::ensure_name_is_free(&mut change, &new.name.0, None).await?;
    let statement = change.sql("insert into teams (tenant_id, name) values ($1, $2) returning id");
    let (id,) = statement.bind(new.name).one().await?;
    let (team, revision) = Team::commit(change, "team_created", id, None).await?;
    Ok(Reply::written(team, revision))
}

pub async fn list_teams(caller: Caller, paging: Params<Paging>) -> ApiResult<Reply<Page<Team>>> {
    Team::list(caller.db(), paging.0).await
}

pub async fn show_team(caller: Caller, ItemRef(team): ItemRef) -> ApiResult<Reply<Team>> {
    let mut session = caller.db().read().await?;
    Team::get(&mut session, &team).await.map(Reply::read)
}

pub async fn update_team(
    caller: Caller,
    ItemRef(team): ItemRef,
    Body(patch): Body<TeamFields>,
) -> ApiResult<Reply<Team>> {
    let mut change = caller.change().await?;
    let before = Team::get(&mut change, &team).await?;
    let id = before.id;
    Team::ensure_name_is_free(&mut change, &patch.name.0, Some(id)).await?;
    let statement = change.sql("update teams set name = $3 where tenant_id = $1 and id = $2");
    statement.bind(id).bind(patch.name).run().await?;
    let (team, revision) = Team::commit(change, "team_updated", id, Some(before)).await?;
    Ok(Reply::written(team, revision))
}

pub async fn delete_team(caller: Caller, ItemRef(team): ItemRef) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let team = Team::get(&mut change, &team).await?;
    let owned = change.sql(
        "select kind, name from resources where tenant_id = $1 and team_id = $2
         union all
         select 'service principal', name from service_principals
         where tenant_id = $1 and team_id = $2
         union all select 'group', name from groups where tenant_id = $1 and team_id = $2
         limit 1",
    );
    if let Some((kind, name)) = owned.bind(team.id).optional::<(String, String)>().await? {
        return Err(ApiError::Conflict(format!(
            "The {kind} {} belongs to this team; move or delete it first.",
            quoted(&name)
        )));
    }
    members::remove_all(&mut change, Some(team.id), None).await?;
    let statement = change.sql("delete from teams where tenant_id = $1 and id = $2");
    statement.bind(team.id).run().await?;
    let revision = team.commit_deletion(change, "team_deleted").await?;
    Ok(Reply::written(Nothing, revision))
}
