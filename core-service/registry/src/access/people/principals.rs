//! `/rbac/service-principals`: accounts for pipelines and other services.

use grantry_api::acl::PrincipalType;
use grantry_api::service_principals::{
    NewServicePrincipal, PrincipalWithKey, ServicePrincipal, ServicePrincipalPatch,
};
use grantry_api::{Nothing, Page, Paging, Reply};
use grantry_store::Db;
use grantry_store::secrets::{display_prefix, new_token, token_hash};
use uuid::Uuid;

use super::{DirectoryEntry, role, teams};
use crate::access::acl::AllowedAssets;
use crate::access::gate::{Caller, PRINCIPAL_KEY_PREFIX};
use crate::wire::{ApiResult, Body, ItemRef, Params};

impl DirectoryEntry for ServicePrincipal {
    const NOUN: &str = "service_principal";
    const PRINCIPAL: PrincipalType = PrincipalType::ServicePrincipal;
    const ROWS: &str = "
        select *, extract(day from clock_timestamp() - key_created_at)::integer as key_age_days
        from service_principals where tenant_id = $1";

    fn id(&self) -> Uuid {
        self.id
    }
}

pub async fn create_principal(
    caller: Caller,
    Body(new): Body<NewServicePrincipal>,
) -> ApiResult<Reply<PrincipalWithKey>> {
    let NewServicePrincipal { name, fields } = new;
    let role = role::assignable(&caller, fields.role)?;
    let key_value = new_token(PRINCIPAL_KEY_PREFIX)?;
    let mut change = caller.change().await?;
    ServicePrincipal::ensure_name_is_free(&mut change, &name.0, None).await?;
    let team = teams::resolve_id(&mut change, fields.team_id.flatten()).await?;
    let (id,) = change
        .sql(
            "insert into service_principals (tenant_id, name, team_id, role, allowed_assets,
                 key_hash, key_prefix, key_issued_to)
             values ($1, $2, $3, $4, $5, $6, $7, $8) returning id",
        )
        .bind(name)
        .bind(team)
        .bind(role)
        .bind(
            fields
                .allowed_assets
                .map(AllowedAssets::from)
                .unwrap_or_default(),
        )
        .bind(token_hash(&key_value))
        .bind(display_prefix(&key_value))
        .bind(&caller.operator()?.person)
        .one()
        .await?;
    let (principal, revision) =
        ServicePrincipal::commit(change, "principal_created", id, None).await?;
    let keyed = PrincipalWithKey {
        principal,
        key_value,
    };
    Ok(Reply::written(keyed, revision))
}

pub async fn list_principals(
    caller: Caller,
    Params(paging): Params<Paging>,
) -> ApiResult<Reply<Page<ServicePrincipal>>> {
    ServicePrincipal::list(caller.db(), paging).await
}

pub async fn show_principal(
    caller: Caller,
    ItemRef(principal): ItemRef,
) -> ApiResult<Reply<ServicePrincipal>> {
    let mut session = caller.db().read().await?;
    ServicePrincipal::get(&mut session, &principal)
        .await
        .map(Reply::read)
}

pub async fn update_principal(
    caller: Caller,
    ItemRef(principal): ItemRef,
    Body(patch): Body<ServicePrincipalPatch>,
) -> ApiResult<Reply<ServicePrincipal>> {
    let role = role::assignable_if_given(&caller, patch.fields.role)?;
    let mut change = caller.change().await?;
    let before = ServicePrincipal::get(&mut change, &principal).await?;
    let id = before.id;
    // Checked even if the role is unchanged: another team or more patterns extend its access.
    caller.ensure_may_assign(role.as_ref().unwrap_or(&before.role))?;
    if let Some(name) = &patch.name {
        ServicePrincipal::ensure_name_is_free(&mut change, &name.0, Some(id)).await?;
    }
    let team = match patch.fields.team_id {
        Some(team) => teams::resolve_id(&mut change, team).await?,
        None => before.team_id,
    };
    let [removed, added] =
        [patch.remove, patch.add].map(|lists| lists.map(|it| it.allowed_assets.into()));
    let assets = patch.fields.allowed_assets.map(AllowedAssets::from);
    let assets = assets.unwrap_or_else(|| AllowedAssets(before.allowed_assets.clone()));
    let assets = assets.edited(removed, added)?;
    let statement = change.sql(
        "update service_principals set name = coalesce($3, name), team_id = $4,
             role = coalesce($5, role), allowed_assets = $6
         where tenant_id = $1 and id = $2",
    );
    let statement = statement.bind(id).bind(patch.name).bind(team).bind(role);
    statement.bind(assets).run().await?;
    let (after, revision) =
        ServicePrincipal::commit(change, "principal_updated", id, Some(before)).await?;
    Ok(Reply::written(after, revision))
}

pub async fn delete_principal(
    caller: Caller,
    ItemRef(principal): ItemRef,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let principal = ServicePrincipal::get(&mut change, &principal).await?;
    let statement = change.sql("delete from service_principals where tenant_id = $1 and id = $2");
    statement.bind(principal.id).run().await?;
    let revision = principal
        .commit_deletion(change, "principal_deleted")
        .await?;
    Ok(Reply::written(Nothing, revision))
}

pub async fn rotate_principal_key(
    caller: Caller,
    ItemRef(principal): ItemRef,
) -> ApiResult<Reply<PrincipalWithKey>> {
    let key_value = new_token(PRINCIPAL_KEY_PREFIX)?;
    let mut change = caller.change().await?;
    let before = ServicePrincipal::get(&mut change, &principal).await?;
    let id = before.id;
    caller.ensure_may_assign(&before.role)?;
    change
        .sql(
            "with tokens as (delete from access_tokens where tenant_id = $1 and holder_id = $2)
             update service_principals set key_hash = $3, key_prefix = $4, key_issued_to = $5,
                 key_created_at = clock_timestamp(), last_used_at = null
             where tenant_id = $1 and id = $2",
        )
        .bind(id)
        .bind(token_hash(&key_value))
        .bind(display_prefix(&key_value))
        .bind(&caller.operator()?.person)
        .run()
        .await?;
    let (principal, revision) =
        ServicePrincipal::commit(change, "principal_key_rotated", id, Some(before)).await?;
    let keyed = PrincipalWithKey {
        principal,
        key_value,
    };
    Ok(Reply::written(keyed, revision))
}

/// Updates `last_used_at`, at most once a minute and without waiting for a row lock.
pub async fn record_key_use(db: &Db, principal: Uuid) -> sqlx::Result<()> {
    let mut write = db.begin_unaudited().await?;
    let statement = write.sql(
        "update service_principals set last_used_at = now() where tenant_id = $1 and id in (
             select id from service_principals
             where tenant_id = $1 and id = $2
                 and (last_used_at is null or last_used_at < now() - interval '1 minute')
             for no key update skip locked
         )",
    );
    statement.bind(principal).run().await?;
    write.commit().await
}
