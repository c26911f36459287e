//! `/users`.

use grantry_api::acl::PrincipalType;
use grantry_api::users::{Email, NewUser, User, UserPatch};
use grantry_api::{Nothing, Page, Paging, Reference, Reply};
use grantry_store::{Change, Event, Touched};
use uuid::Uuid;

use super::{DirectoryEntry, members, role};
use crate::access::gate::Caller;
use crate::access::login::{self, PasswordHash};
use crate::wire::{ApiError, ApiResult, Body, ItemRef, Params};

impl DirectoryEntry for User {
    const NOUN: &str = "user";
    const PRINCIPAL: PrincipalType = PrincipalType::User;
    const ROWS: &str = "select * from users where tenant_id = $1 and deleted_at is null";
    const NAME_MATCHES: &str = "email = lower($3 collate \"C\")";

    fn id(&self) -> Uuid {
        self.id
    }
}

pub async fn create_user(caller: Caller, Body(new): Body<NewUser>) -> ApiResult<Reply<User>> {
    let NewUser { email, fields } = new;
    let role = role::assignable(&caller, fields.role)?;
    let hash = login::hash_if_any(fields.password).await?;
    let mut change = caller.change().await?;
    User::ensure_name_is_free(&mut change, &email.0, None).await?;
    let statement = change.sql(
        "insert into users (tenant_id, email, name, role, password_hash)
         values ($1, $2, $3, $4, $5) returning id",
    );
    let statement = statement.bind(email).bind(fields.name.flatten());
    let (id,) = statement.bind(role).bind(hash).one().await?;
    let (user, revision) = User::commit(change, "user_created", id, None).await?;
    Ok(Reply::written(user, revision))
}

pub async fn list_users(caller: Caller, paging: Params<Paging>) -> ApiResult<Reply<Page<User>>> {
    User::list(caller.db(), paging.0).await
}

pub async fn show_user(caller: Caller, ItemRef(user): ItemRef) -> ApiResult<Reply<User>> {
    let mut session = caller.db().read().await?;
    User::get(&mut session, &user).await.map(Reply::read)
}

pub async fn update_user(
    caller: Caller,
    ItemRef(user): ItemRef,
    Body(patch): Body<UserPatch>,
) -> ApiResult<Reply<User>> {
    let role = role::assignable_if_given(&caller, patch.fields.role)?;
    let hash = login::hash_if_any(patch.fields.password).await?;
    let mut change = caller.change().await?;
    let before = User::get(&mut change, &user).await?;
    let id = before.id;
    // Setting the password or the email would let the caller log in as this user.
    if hash.is_some() || patch.email.is_some() {
        caller.ensure_may_assign(&before.role)?;
        for role in members::roles_of(&mut change, id).await? {
            caller.ensure_may_assign(&role)?;
        }
    }
    if let Some(email) = &patch.email {
        User::ensure_name_is_free(&mut change, &email.0, Some(id)).await?;
    }
    if role.as_ref().is_some_and(|role| role != "admin") {
        ensure_not_last_admin(&mut change, &before).await?;
    }
    if let Some(hash) = hash {
        let event = set_password(&mut change, id, hash).await?;
        change.record(event);
    }
    let statement = change.sql(
        "update users set email = coalesce($3, email), role = coalesce($4, role),
             role_before_sso = case when coalesce($4, role) = role then role_before_sso end,
             name = case when $5 then $6 else name end
         where tenant_id = $1 and id = $2",
    );
    let statement = statement.bind(id).bind(patch.email).bind(role);
    let statement = statement.bind(patch.fields.name.is_some());
    statement.bind(patch.fields.name.flatten()).run().await?;
    let (user, revision) = User::commit(change, "user_updated", id, Some(before)).await?;
    Ok(Reply::written(user, revision))
}

pub async fn delete_user(caller: Caller, ItemRef(user): ItemRef) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let user = User::get(&mut change, &user).await?;
    ensure_not_last_admin(&mut change, &user).await?;
    members::remove_all(&mut change, None, Some(user.id)).await?;
    let statement = change.sql(
        "update users set deleted_at = clock_timestamp(), password_hash = null
         where tenant_id = $1 and id = $2",
    );
    statement.bind(user.id).run().await?;
    let revision = user.commit_deletion(change, "user_deleted").await?;
    Ok(Reply::written(Nothing, revision))
}

async fn ensure_not_last_admin(change: &mut Change, user: &User) -> ApiResult<()> {
    let admins = change.sql(
        "select count(*) from users
         where tenant_id = $1 and role = 'admin' and deleted_at is null",
    );
    if user.role == "admin" && admins.one::<(i64,)>().await? == (1,) {
        return Err(ApiError::Conflict(format!(
            "{} is the last admin; make another user an admin first.",
            user.email
        )));
    }
    Ok(())
}

/// Sets a user's password and revokes their tokens, since the old password may have leaked.
pub async fn set_password(
    change: &mut Change,
    user: Uuid,
    hash: PasswordHash,
) -> sqlx::Result<Event> {
    let statement = change.sql(
        "with tokens as (delete from access_tokens where tenant_id = $1 and holder_id = $2)
         update users set password_hash = $3 where tenant_id = $1 and id = $2",
    );
    statement.bind(user).bind(hash).run().await?;
    Ok(Event::new(
        "password_changed",
        "user",
        user,
        Touched::Nothing,
    ))
}

/// Makes the user with this email an admin with this password, creating them if need be.
pub async fn make_admin(mut change: Change, email: Email, hash: PasswordHash) -> ApiResult<User> {
    let before = User::find(&mut change, &Reference(email.0.clone())).await?;
    let statement = change.sql(
        "insert into users (tenant_id, email, role) values ($1, $2, 'admin')
         on conflict (tenant_id, email) where deleted_at is null
         do update set role = 'admin', role_before_sso = null
         returning id",
    );
    let (id,) = statement.bind(email).one().await?;
    let event = set_password(&mut change, id, hash).await?;
    change.record(event);
    let action = before.as_ref().map_or("user_created", |_| "user_updated");
    Ok(User::commit(change, action, id, before).await?.0)
}
