//! `/rbac/permissions`: create, list, delete and check individual ACL entries.

use anyhow::Context;
use grantry_api::acl::{AclAnswer, AclCheck, AclEntry, EntryFilter, Kinds, NewEntry};
use grantry_api::{Bare, Nothing, Page, Paging, Reference, Reply};
use grantry_store::Session;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::entries::ENTRIES;
use super::sharing::authorize_sharing;
use super::{Edit, VisibilityFilter, find, principal};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiError, ApiResult, Body, ItemId, Params};

pub async fn add_entry(caller: Caller, Body(new): Body<NewEntry>) -> ApiResult<Reply<AclEntry>> {
    let mut change = caller.change().await?;
    let resource =
        authorize_sharing(&mut change, &caller, new.resource_type, &new.resource_id).await?;
    let mut edit = Edit::begin(&mut change, &resource).await?;
    let principal = principal::resolve(
        &mut change,
        &caller,
        &new.share.principal,
        &edit.principals(),
    )
    .await?;
    edit.add(principal.clone(), &new.share.actions.0);
    let (entries, event) = edit.finish(&mut change).await?;
    let entry = entries.into_iter().find(|e| e.principal == principal);
    let entry = entry.context("a new ACL entry is missing")?;
    Ok(Reply::written(entry, change.commit(event).await?))
}

/// Loads an ACL entry, if the caller may read its resource.
pub async fn get_entry(session: &mut Session, caller: &Caller, id: Uuid) -> ApiResult<AclEntry> {
    let missing = || ApiError::NotFound(format!("No ACL entry has the id {id}."));
    let query = format!("{ENTRIES} where tenant_id = $1 and id = $2");
    let statement = session.sql(AssertSqlSafe(query)).bind(id);
    let entry: AclEntry = statement.optional().await?.ok_or_else(missing)?;
    let (kinds, reference) = (entry.resource_type.into(), entry.resource_id.into());
    let resource = find(session, caller, kinds, &reference).await?;
    resource.map(|_| entry).ok_or_else(missing)
}

pub async fn remove_entry(caller: Caller, ItemId(id): ItemId) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let entry = get_entry(&mut change, &caller, id).await?;
    let (kinds, reference) = (entry.resource_type.into(), entry.resource_id.into());
    let resource = authorize_sharing(&mut change, &caller, kinds, &reference).await?;
    let mut edit = Edit::begin(&mut change, &resource).await?;
    edit.remove(&entry.principal);
    let (_, event) = edit.finish(&mut change).await?;
    Ok(Reply::written(Nothing, change.commit(event).await?))
}

pub async fn list_entries(
    caller: Caller,
    Params((filter, paging)): Params<(EntryFilter, Paging)>,
) -> ApiResult<Reply<Page<AclEntry>>> {
    let (db, visibility) = (caller.db(), VisibilityFilter::of(&caller));
    let mut principal_id = filter.principal_id.as_ref().map(|id| id.0.clone());
    if let (Some(kind), Some(id)) = (filter.principal_type, &filter.principal_id)
        && let Some(found) = principal::find_principal(&mut db.read().await?, kind, id).await?
    {
        principal_id = Some(found.principal_id);
    }
    let query = format!(
        "{ENTRIES} where tenant_id = $1
             and ($6 is null or resource_type = any($6)) and ($7 is null or resource_id = $7)
             and ($9 is null or principal_type = $9) and ($10 is null or principal_id = $10)
             and exists (
                 select from resources r where r.tenant_id = $1 and r.id = e.resource_id
                     and ($8 is null or r.name = $8) and {}
             )",
        visibility.shows("r", "r.kind")
    );
    let resource = filter.resource_id.as_ref();
    let page = load_page(paging, db, &query, "created_at desc, id", |statement| {
        (visibility.bind(statement))
            .bind(filter.resource_type.map(Kinds::names))
            .bind(resource.and_then(Reference::id))
            .bind(resource.and_then(Reference::name))
            .bind(filter.principal_type)
            .bind(&principal_id)
    });
    Ok(Reply::read(page.await?))
}

pub async fn check_action(
    caller: Caller,
    Params(query): Params<AclCheck>,
) -> ApiResult<Bare<AclAnswer>> {
    let mut session = caller.db().read().await?;
    let found = find(
        &mut session,
        &caller,
        query.resource_type,
        &query.resource_id,
    )
    .await?;
    let decision = found
        .ok_or_else(|| "There is no such resource, or you may not read it.".to_owned())
        .and_then(|resource| resource.acl_decision(&caller, query.action));
    Ok(Bare(AclAnswer {
        allowed: decision.is_ok(),
        reason: decision.unwrap_or_else(|reason| reason),
    }))
}
