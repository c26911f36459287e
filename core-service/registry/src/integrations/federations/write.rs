//! Creating, updating and deleting federations. None of these calls the source.

use std::sync::Arc;

use axum::extract::State;
use grantry_api::acl::{Action, Kind};
use grantry_api::federations::{BearerToken, Federation, FederationPatch, NewFederation};
use grantry_api::{Name, Nothing, Reply, WebUrl, quoted};
use grantry_store::Change;
use grantry_store::secrets::SecretKey;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::model::{COLUMNS, federation_event, read_federation, source_url};
use super::token;
use crate::access::acl::{self, Ownership, VisibilityFilter, authorize};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemRef};

const KIND: Kind = Kind::Federation;

pub async fn create_federation(
    caller: Caller,
    State(secret_key): State<Arc<SecretKey>>,
    Body(new): Body<NewFederation>,
) -> ApiResult<Reply<Federation>> {
    let (id, name) = (Uuid::new_v4(), new.name.0.as_str());
    let mut change = caller.change().await?;
    let ownership = Ownership::of_new(&mut change, &caller, KIND, name, new.ownership).await?;
    ensure_name_is_free(&mut change, name).await?;
    let seal = |token: BearerToken| token::seal(&token, &secret_key, change.tenant(), id);
    let sealed = new.token.map(seal).transpose()?;
    let federation: Federation = change
        .sql(AssertSqlSafe(format!(
            "insert into federations
                 (tenant_id, id, name, kind, url, sealed_token, owner_id, team_id)
             values ($1, $2, $3, $4, $5, $6, $7, $8) returning {COLUMNS}"
        )))
        .bind(id)
        .bind(name)
        .bind(new.kind)
        .bind(new.url.0.as_str())
        .bind(sealed)
        .bind(&ownership.owner_id)
        .bind(ownership.team_id)
        .one()
        .await?;
    ownership.create_acl(&mut change, id).await?;
    let event = federation_event(&federation, "federation_created").after(&federation);
    Ok(Reply::written(federation, change.commit(event).await?))
}

pub async fn update_federation(
    caller: Caller,
    State(secret_key): State<Arc<SecretKey>>,
    ItemRef(reference): ItemRef,
    Body(patch): Body<FederationPatch>,
) -> ApiResult<Reply<Federation>> {
    let mut change = caller.change().await?;
    let resource = authorize(&mut change, &caller, KIND, &reference, Action::Write).await?;
    let before = read_federation(&mut change, resource.id).await?;
    if let Some(Name(name)) = patch.name.as_ref().filter(|name| name.0 != resource.name) {
        let visibility = VisibilityFilter::of(&caller);
        visibility.ensure_may_name(&mut change, KIND, name).await?;
        ensure_name_is_free(&mut change, name).await?;
    }
    let WebUrl(old_url) = source_url(&before)?;
    let url = patch.url.as_ref().map_or(&old_url, |url| &url.0);
    let sealed = match patch.token {
        Some(Some(token)) => Some(token::seal(
            &token,
            &secret_key,
            change.tenant(),
            before.id,
        )?),
        None if url.origin() == old_url.origin() => {
            token::read_sealed(&mut change, before.id).await?
        }
        // Otherwise, anyone who may edit the URL could have the token sent to their own host.
        _ => None,
    };

    acl::transfer(&mut change, &caller, &resource, patch.ownership).await?;
    let after: Federation = change
        .sql(AssertSqlSafe(format!(
            "update federations set name = coalesce($3, name), kind = coalesce($4, kind), url = $5,
                 sealed_token = $6, version = version + 1, updated_at = clock_timestamp()
             where tenant_id = $1 and id = $2 returning {COLUMNS}"
        )))
        .bind(before.id)
        .bind(patch.name)
        .bind(patch.kind)
        .bind(url.as_str())
        .bind(sealed)
        .one()
        .await?;
    let event = federation_event(&after, "federation_updated");
    let event = event.before(&before).after(&after);
    Ok(Reply::written(after, change.commit(event).await?))
}

pub async fn delete_federation(
    caller: Caller,
    ItemRef(reference): ItemRef,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let resource = authorize(&mut change, &caller, KIND, &reference, Action::Delete).await?;
    let before = read_federation(&mut change, resource.id).await?;
    let statement = change.sql(
        "with forgotten as (delete from imports where tenant_id = $1 and federation_id = $2)
         update federations set deleted_at = clock_timestamp(), team_id = null, sealed_token = null
         where tenant_id = $1 and id = $2",
    );
    statement.bind(resource.id).run().await?;
    acl::delete_resource_entries(&mut change, resource.id).await?;
    let event = federation_event(&before, "federation_deleted").before(&before);
    Ok(Reply::written(Nothing, change.commit(event).await?))
}

async fn ensure_name_is_free(change: &mut Change, name: &str) -> ApiResult<()> {
    let taken = change
        .sql("select from federations where tenant_id = $1 and name = $2 and deleted_at is null");
    match taken.bind(name).optional().await? {
        None => Ok(()),
        Some(()) => Err(ApiError::Conflict(format!(
            "A federation named {} exists; choose another name.",
            quoted(name)
        ))),
    }
}
