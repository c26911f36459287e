//! `/rbac/groups`: sets of users and service principals to share with.

use axum::extract::FromRequestParts;
use grantry_api::acl::PrincipalType;
use grantry_api::groups::{Group, GroupFields, GroupMember, GroupPatch, NewGroup};
use grantry_api::{Nothing, Page, Paging, Reference, Reply, quoted};
use grantry_store::Change;
use http::request::Parts;
use uuid::Uuid;

use super::{DirectoryEntry, teams};
use crate::access::acl;
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemRef, Params, path_parameter};

impl DirectoryEntry for Group {
    const NOUN: &str = "group";
    const PRINCIPAL: PrincipalType = PrincipalType::Group;
    const ROWS: &str = "
        select *, array(
            select member_id from group_members where tenant_id = $1 and group_id = groups.id
            order by member_id
        ) as member_ids
        from groups where tenant_id = $1";

    fn id(&self) -> Uuid {
        self.id
    }
}

/// Updates the group `before`, or creates one if it is `None`. Returns the group's id.
async fn save(
    change: &mut Change,
    before: Option<&Group>,
    name: &str,
    fields: GroupFields,
) -> ApiResult<Uuid> {
    let id = before.map_or_else(Uuid::new_v4, |group| group.id);
    Group::ensure_name_is_free(change, name, Some(id)).await?;
    let team = match fields.team_id {
        Some(team) => teams::resolve_id(change, team).await?,
        None => before.and_then(|group| group.team_id),
    };
    let statement = change.sql(
        "insert into groups (tenant_id, id, name, team_id) values ($1, $2, $3, $4)
         on conflict (tenant_id, id) do update set name = $3, team_id = $4",
    );
    statement.bind(id).bind(name).bind(team).run().await?;
    if let Some(members) = fields.member_ids {
        let clear = change.sql("delete from group_members where tenant_id = $1 and group_id = $2");
        clear.bind(id).run().await?;
        for member in &members {
            insert_member(change, id, "member_ids", member).await?;
        }
    }
    Ok(id)
}

async fn find_member_id(change: &mut Change, member: &Reference) -> sqlx::Result<Option<Uuid>> {
    // A JWT's subject has no row, and so no groups.
    if member.0.starts_with("sub:") {
        return Ok(None);
    }
    let found = acl::find_individual(change, member).await?;
    Ok(found.and_then(|principal| principal.principal_id.parse().ok()))
}

async fn insert_member(
    change: &mut Change,
    group: Uuid,
    field: &str,
    member: &Reference,
) -> ApiResult<()> {
    let member = find_member_id(change, member).await?.ok_or_else(|| {
        let member = quoted(&member.0);
        let rule = format!("no user or service principal has the id or name {member}");
        ApiError::invalid(field, rule)
    })?;
    let statement = change.sql(
        "insert into group_members (tenant_id, group_id, member_id) values ($1, $2, $3)
         on conflict do nothing",
    );
    statement.bind(group).bind(member).run().await?;
    Ok(())
}

async fn commit_edit(change: Change, before: Group) -> ApiResult<(Group, i64)> {
    Group::commit(change, "group_updated", before.id, Some(before)).await
}

pub async fn create_group(caller: Caller, Body(new): Body<NewGroup>) -> ApiResult<Reply<Group>> {
    let mut change = caller.change().await?;
    let id = save(&mut change, None, &new.name.0, new.fields).await?;
    let (group, revision) = Group::commit(change, "group_created", id, None).await?;
    Ok(Reply::written(group, revision))
}

pub async fn list_groups(caller: Caller, paging: Params<Paging>) -> ApiResult<Reply<Page<Group>>> {
    Group::list(caller.db(), paging.0).await
}

pub async fn show_group(caller: Caller, ItemRef(group): ItemRef) -> ApiResult<Reply<Group>> {
    let mut session = caller.db().read().await?;
    Group::get(&mut session, &group).await.map(Reply::read)
}

pub async fn update_group(
    caller: Caller,
    ItemRef(group): ItemRef,
    Body(patch): Body<GroupPatch>,
) -> ApiResult<Reply<Group>> {
    let mut change = caller.change().await?;
    let before = Group::get(&mut change, &group).await?;
    let name = patch.name.as_ref().map_or(&before.name, |name| &name.0);
    save(&mut change, Some(&before), name, patch.fields).await?;
    let (group, revision) = commit_edit(change, before).await?;
    Ok(Reply::written(group, revision))
}

pub async fn delete_group(caller: Caller, ItemRef(group): ItemRef) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let group = Group::get(&mut change, &group).await?;
    let statement = change.sql("delete from groups where tenant_id = $1 and id = $2");
    statement.bind(group.id).run().await?;
    let revision = group.commit_deletion(change, "group_deleted").await?;
    Ok(Reply::written(Nothing, revision))
}

/// The `{member_id}` of a path.
pub struct MemberId(Reference);

impl<S: Sync> FromRequestParts<S> for MemberId {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Ok(Self(path_parameter(parts, "member_id").await?.into()))
    }
}

pub async fn add_group_member(
    caller: Caller,
    ItemRef(group): ItemRef,
    Body(member): Body<GroupMember>,
) -> ApiResult<Reply<Group>> {
    let mut change = caller.change().await?;
    let before = Group::get(&mut change, &group).await?;
    insert_member(&mut change, before.id, "member_id", &member.member_id).await?;
    let (group, revision) = commit_edit(change, before).await?;
    Ok(Reply::written(group, revision))
}

pub async fn remove_group_member(
    caller: Caller,
    ItemRef(group): ItemRef,
    MemberId(member): MemberId,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let before = Group::get(&mut change, &group).await?;
    let member = find_member_id(&mut change, &member).await?;
    let statement = change
        .sql("delete from group_members where tenant_id = $1 and group_id = $2 and member_id = $3");
    if statement.bind(before.id).bind(member).run().await? == 0 {
        return Err(ApiError::NotFound("This group has no such member.".into()));
    }
    Ok(Reply::written(
        Nothing,
        commit_edit(change, before).await?.1,
    ))
}
