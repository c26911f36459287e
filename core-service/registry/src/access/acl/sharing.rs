//! `/permissions/{type}/{id}`: read and update one resource's whole ACL.

use axum::extract::FromRequestParts;
use grantry_api::acl::{AclEntry, Action, Kinds, PrincipalType, Sharing, SharingPatch};
use grantry_api::input::Field;
use grantry_api::{Reference, Reply};
use grantry_store::Session;
use http::request::Parts;

use super::{Edit, Resource, authorize, entries, kind, principal};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemRef, path_parameter};

/// Loads a resource, if the caller may change its ACL.
pub(super) async fn authorize_sharing(
    session: &mut Session,
    caller: &Caller,
    kinds: Kinds,
    reference: &Reference,
) -> ApiResult<Resource> {
    let resource = authorize(session, caller, kinds, reference, Action::Read).await?;
    resource.ensure(
        &caller.require_scope(kind::sharing_scope(resource.kind))?,
        Action::Admin,
    )?;
    Ok(resource)
}

/// The `{type}` of a path.
pub struct PathKinds(pub Kinds);

impl PathKinds {
    pub fn parse(text: String) -> ApiResult<Self> {
        let kinds = Kinds::parse_text(text).map(Self);
        kinds.map_err(|rule| ApiError::NotFound(format!("The type {rule}.")))
    }
}

impl<S: Sync> FromRequestParts<S> for PathKinds {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Self::parse(path_parameter(parts, "type").await?)
    }
}

pub async fn read_sharing(
    session: &mut Session,
    caller: &Caller,
    kinds: Kinds,
    reference: &Reference,
) -> ApiResult<Sharing> {
    let resource = authorize(session, caller, kinds, reference, Action::Read).await?;
    let entries = entries::read_entries(session, resource.id).await?;
    Ok(sharing_of(resource, entries))
}

fn sharing_of(resource: Resource, entries: Vec<AclEntry>) -> Sharing {
    let is_tenant = |entry: &AclEntry| entry.principal.principal_type == PrincipalType::Tenant;
    Sharing {
        resource_type: resource.kind,
        resource_id: resource.id,
        name: resource.name,
        owner_id: resource.owner_id,
        public: entries.iter().any(is_tenant),
        entries,
    }
}

pub async fn show_sharing(
    caller: Caller,
    PathKinds(kinds): PathKinds,
    ItemRef(reference): ItemRef,
) -> ApiResult<Reply<Sharing>> {
    let mut view = caller.db().view().await?;
    let sharing = read_sharing(&mut view, &caller, kinds, &reference).await?;
    Ok(Reply::read(sharing))
}

pub async fn change_sharing(
    caller: Caller,
    PathKinds(kinds): PathKinds,
    ItemRef(reference): ItemRef,
    Body(patch): Body<SharingPatch>,
) -> ApiResult<Reply<Sharing>> {
    let (updated, removed) = (
        patch.updated.unwrap_or_default(),
        patch.removed.unwrap_or_default(),
    );
    let mut change = caller.change().await?;
    let mut resource = authorize_sharing(&mut change, &caller, kinds, &reference).await?;
    let mut edit = Edit::begin(&mut change, &resource).await?;
    let known = edit.principals();
    for share in updated {
        let principal = principal::resolve(&mut change, &caller, &share.principal, &known).await?;
        edit.remove(&principal);
        edit.add(principal, &share.actions.0);
    }
    for principal in removed {
        edit.remove(&principal::resolve(&mut change, &caller, &principal, &known).await?);
    }
    for share in patch.removed_actions.unwrap_or_default() {
        let principal = principal::resolve(&mut change, &caller, &share.principal, &known).await?;
        edit.remove_actions(&principal, &share.actions.0)?;
    }
    let tenant = principal::tenant_principal(change.tenant());
    match patch.public {
        Some(true) => edit.add(tenant, &[Action::Read]),
        Some(false) => edit.remove(&tenant),
        None => {}
    }
    let (entries, event) = edit.finish(&mut change).await?;
    let owner = change.sql("select owner_id from resources where tenant_id = $1 and id = $2");
    (resource.owner_id,) = owner.bind(resource.id).one().await?;
    let sharing = sharing_of(resource, entries);
    Ok(Reply::written(sharing, change.commit(event).await?))
}
