//! `/teams/{id}/members`.

use axum::extract::FromRequestParts;
use grantry_api::teams::{Member, MemberPatch, NewMember, Team};
use grantry_api::users::User;
use grantry_api::{Nothing, Page, Paging, Reference, Reply};
use grantry_store::{Change, Event, Session, Touched};
use http::request::Parts;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::{DirectoryEntry, role};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiError, ApiResult, Body, ItemRef, Params, path_parameter};

/// Selects the memberships of team `$2` and user `$3`. A null matches all.
const MEMBERS: &str = "
    select m.*, u.email, u.name
    from memberships m join users u on u.tenant_id = $1 and u.id = user_id
    where m.tenant_id = $1 and ($2 is null or team_id = $2) and ($3 is null or user_id = $3)";

/// Loads memberships, optionally filtered by team or by user.
pub(super) async fn select(
    session: &mut Session,
    team: Option<Uuid>,
    user: Option<Uuid>,
) -> sqlx::Result<Vec<Member>> {
    let statement = session.sql(AssertSqlSafe(MEMBERS));
    statement.bind(team).bind(user).all().await
}

pub async fn get_member(session: &mut Session, team: Uuid, user: Uuid) -> ApiResult<Member> {
    let found = select(session, Some(team), Some(user)).await?.pop();
    found.ok_or_else(|| ApiError::NotFound("That user is not in this team.".into()))
}

pub(super) fn audit_event(member: &Member, action: &'static str) -> Event {
    Event::new(action, "team", member.team_id, Touched::Nothing)
}

pub(super) async fn roles_of(change: &mut Change, user: Uuid) -> sqlx::Result<Vec<String>> {
    let memberships = select(change, None, Some(user)).await?;
    Ok(memberships.into_iter().map(|member| member.role).collect())
}

/// Deletes every membership of a team or of a user, with an audit event for each.
pub(super) async fn remove_all(
    change: &mut Change,
    team: Option<Uuid>,
    user: Option<Uuid>,
) -> sqlx::Result<()> {
    for member in select(change, team, user).await? {
        let event = remove(change, &member).await?;
        change.record(event);
    }
    Ok(())
}

pub(super) async fn remove(change: &mut Change, member: &Member) -> sqlx::Result<Event> {
    let statement = change
        .sql("delete from memberships where tenant_id = $1 and team_id = $2 and user_id = $3");
    let statement = statement.bind(member.team_id).bind(member.user_id);
    statement.run().await?;
    Ok(audit_event(member, "member_removed").before(member))
}

/// The `{id}` and `{user_id}` of a path.
pub struct MemberRef(Reference, Reference);

impl<S: Sync> FromRequestParts<S> for MemberRef {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> ApiResult<Self> {
        let user = Reference(path_parameter(parts, "user_id").await?);
        Ok(Self(
            ItemRef::from_request_parts(parts, state).await?.0,
            user,
        ))
    }
}

impl MemberRef {
    async fn get(&self, change: &mut Change) -> ApiResult<Member> {
        let team = Team::get(change, &self.0).await?.id();
        let user = User::get(change, &self.1).await?.id();
        get_member(change, team, user).await
    }
}

pub async fn add_member(
    caller: Caller,
    ItemRef(team): ItemRef,
    Body(new): Body<NewMember>,
) -> ApiResult<Reply<Member>> {
    let role = role::assignable(&caller, new.role)?;
    let mut change = caller.change().await?;
    let team = Team::get(&mut change, &team).await?.id();
    let user = User::get_for_field(&mut change, "user_id", &new.user_id)
        .await?
        .id();
    let statement = change.sql(
        "insert into memberships (tenant_id, team_id, user_id, role) values ($1, $2, $3, $4)
         on conflict do nothing",
    );
    if statement.bind(team).bind(user).bind(role).run().await? == 0 {
        let advice = "That user is already in this team; change their role instead.";
        return Err(ApiError::Conflict(advice.into()));
    }
    let member = get_member(&mut change, team, user).await?;
    let event = audit_event(&member, "member_added").after(&member);
    Ok(Reply::written(member, change.commit(event).await?))
}

pub async fn list_members(
    caller: Caller,
    ItemRef(team): ItemRef,
    Params(paging): Params<Paging>,
) -> ApiResult<Reply<Page<Member>>> {
    let db = caller.db();
    let team = Team::get(&mut db.read().await?, &team).await?.id();
    let page = load_page(
        paging,
        db,
        MEMBERS,
        "created_at desc, user_id",
        |statement| statement.bind(team).bind(None::<Uuid>),
    );
    Ok(Reply::read(page.await?))
}

pub async fn update_member(
    caller: Caller,
    member: MemberRef,
    Body(patch): Body<MemberPatch>,
) -> ApiResult<Reply<Member>> {
    let role = role::assignable(&caller, Some(patch.role))?;
    let mut change = caller.change().await?;
    let before = member.get(&mut change).await?;
    let (team, user) = (before.team_id, before.user_id);
    let statement = change.sql(
        "update memberships set role = $4, from_sso = from_sso and role = $4
         where tenant_id = $1 and team_id = $2 and user_id = $3",
    );
    statement.bind(team).bind(user).bind(role).run().await?;
    let after = get_member(&mut change, team, user).await?;
    let event = audit_event(&after, "member_updated")
        .before(&before)
        .after(&after);
    Ok(Reply::written(after, change.commit(event).await?))
}

pub async fn remove_member(caller: Caller, member: MemberRef) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let member = member.get(&mut change).await?;
    let event = remove(&mut change, &member).await?;
    Ok(Reply::written(Nothing, change.commit(event).await?))
}
