//! `POST /federations/{id}/sync`.

mod existing;
mod import;
mod report;
mod rows;

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use grantry_api::acl::{Action, Kind};
use grantry_api::federations::FederationSync;
use grantry_api::{Reference, Reply};
use grantry_store::Session;
use grantry_store::secrets::SecretKey;

use self::import::Import;
use super::model::{federation_event, read_federation};
use super::source::{self, SourceEntry};
use super::token;
use crate::access::acl::{Ownership, Resource, VisibilityFilter, authorize};
use crate::access::gate::Caller;
use crate::outbound::Outbound;
use crate::policy::servers::NamesInUse;
use crate::wire::{ApiError, ApiResult, ItemRef};

pub async fn sync_federation(
    caller: Caller,
    State(secret_key): State<Arc<SecretKey>>,
    Extension(outbound): Extension<Outbound>,
    ItemRef(reference): ItemRef,
) -> ApiResult<Reply<FederationSync>> {
    let (federation, sealed, owner) = {
        let mut view = caller.db().view().await?;
        let resource = authorize_sync(&mut view, &caller, &reference).await?;
        let owner = Ownership::of_imported(&mut view, &caller, Kind::Server, &resource).await?;
        let sealed = token::read_sealed(&mut view, resource.id).await?;
        (
            read_federation(&mut view, resource.id).await?,
            sealed,
            owner,
        )
    };
    let (key, tenant) = (&secret_key, caller.db().tenant());
    let open = |sealed| token::open(sealed, key, tenant, federation.id);
    let token = sealed.as_deref().map(open).transpose()?;
    let entries = source::fetch(&outbound, &federation, token).await?;
    let in_use = names_in_use(&caller, &owner, &entries).await?;

    let mut change = caller.change().await?;
    let resource = authorize_sync(&mut change, &caller, &federation.id.into()).await?;
    let edited = || {
        ApiError::Conflict(format!(
            "The {resource} was edited while its source was being read; sync again."
        ))
    };
    if resource.version != federation.version {
        return Err(edited());
    }
    let (agents, servers) = entries.into_iter().partition(|o| o.kind == Kind::Agent);
    let (mut outcomes, mut owner_id) = (Vec::new(), String::new());
    for (kind, entries) in [(Kind::Server, servers), (Kind::Agent, agents)] {
        let import = Import {
            caller: &caller,
            federation: federation.id,
            kind,
            ownership: Ownership::of_imported(&mut change, &caller, kind, &resource).await?,
            in_use: &in_use,
        };
        if import.ownership.owner_id != owner.owner_id {
            return Err(edited());
        }
        outcomes.extend(import.run(&mut change, entries).await?);
        owner_id = import.ownership.owner_id;
    }
    let visibility = VisibilityFilter::of(&caller);
    let is_owner = caller.operator()?.principal.principal_id == owner_id;
    let report = report::build(&mut change, &visibility, is_owner, outcomes).await?;
    let stamp = change.sql(
        "update federations set synced_at = clock_timestamp() where tenant_id = $1 and id = $2",
    );
    stamp.bind(federation.id).run().await?;
    // Counts only: a reader of the federation's history may not be allowed to read its imports.
    let event = federation_event(&federation, "federation_synced").after(&report.counts);
    Ok(Reply::written(report, change.commit(event).await?))
}

/// The source's server names that cannot be used. The federation's owner will own the servers, so
/// an admin who syncs someone else's federation is not exempt.
async fn names_in_use(
    caller: &Caller,
    owner: &Ownership,
    entries: &[SourceEntry],
) -> ApiResult<NamesInUse> {
    let is_owner = caller.operator()?.principal.principal_id == owner.owner_id;
    if NamesInUse::exempts(caller) && (is_owner || owner.is_admin(caller.db()).await?) {
        return Ok(NamesInUse::default());
    }
    let servers = entries.iter().filter(|entry| entry.kind == Kind::Server);
    let drafts = servers.filter_map(|entry| entry.draft.as_ref().ok());
    let names: Vec<&str> = drafts.map(|draft| draft.name.as_str()).collect();
    Ok(NamesInUse::among(caller.db(), &names, is_owner.then_some(caller)).await?)
}

/// Loads a federation to sync. That needs `write` to change data, and `use` for the stored token.
async fn authorize_sync(
    session: &mut Session,
    caller: &Caller,
    reference: &Reference,
) -> ApiResult<Resource> {
    let resource = authorize(session, caller, Kind::Federation, reference, Action::Write).await?;
    resource.ensure(caller, Action::Use)?;
    Ok(resource)
}
