//! Transferring a resource to a new owner.

use axum::extract::Path;
use grantry_api::acl::{
    self, Kind, NamedPrincipal, OwnershipPatch, PrincipalSearch, PrincipalType,
};
use grantry_api::agents::{self, AgentPatch};
use grantry_api::assets::{self, AssetPatch};
use grantry_api::federations::{self, FederationPatch};
use grantry_api::servers::{self, ServerPatch};

use super::{ResourcePath, parse_type};
use crate::conflict::{Precondition, optional};
use crate::error::{PageError, PageResult};
use crate::form::Form;

pub async fn transfer(Path((kind, id)): ResourcePath, form: Form) -> PageResult {
    let sharing = form
        .api
        .call(acl::show_sharing(parse_type(&kind)?, &id))
        .await?;
    let ownership = OwnershipPatch {
        owner_id: Some(Some(new_owner_id(&form).await?.into())),
        team_id: None,
    };
    let id = sharing.resource_id.to_string();
    set_owner(&form, sharing.resource_type, &id, ownership).await?;
    let owner = form.text("owner");
    Ok(form.redirect_back(format!("{owner} now owns {}.", sharing.name)))
}

/// Resolves the new owner's name to an id. The API would store a mistyped name as a label, and
/// transfer nothing.
async fn new_owner_id(form: &Form) -> PageResult<String> {
    let name = form.text("owner");
    let q = form.parse(|fields| Some(fields.optional("owner")))?;
    let found = form
        .api
        .call(acl::search_principals(&PrincipalSearch { q }))
        .await?;
    let is_exact = |found: &NamedPrincipal| match found.principal.principal_type {
        PrincipalType::User => found.name.eq_ignore_ascii_case(name),
        PrincipalType::ServicePrincipal => found.name == name,
        _ => false,
    };
    let owner = found.into_iter().find(is_exact).ok_or_else(|| {
        PageError::invalid(format!(
            "No user or service principal matches “{name}”. Give the full email or name."
        ))
    })?;
    Ok(owner.principal.principal_id)
}

async fn set_owner(form: &Form, kind: Kind, id: &str, ownership: OwnershipPatch) -> PageResult<()> {
    match kind {
        Kind::Agent => {
            let patch = AgentPatch {
                ownership,
                ..Default::default()
            };
            Precondition::on(form, "resource", agents::show_agent(id))
                .unchanged("owner_id", |it| optional(&it.record.owner_id))
                .send(agents::update_agent(id, &patch))
                .await?;
        }
        Kind::Server => {
            let patch = ServerPatch {
                ownership,
                ..Default::default()
            };
            Precondition::on(form, "resource", servers::show_server(id))
                .unchanged("owner_id", |it| optional(&it.owner_id))
                .send(servers::update_server(id, &patch))
                .await?;
        }
        Kind::Federation => {
            let patch = FederationPatch {
                ownership,
                ..Default::default()
            };
            Precondition::on(form, "resource", federations::show_federation(id))
                .unchanged("owner_id", |it| optional(&it.owner_id))
                .send(federations::update_federation(id, &patch))
                .await?;
        }
        _ => {
            let patch = AssetPatch {
                ownership,
                ..Default::default()
            };
            Precondition::on(form, "resource", assets::show_asset(id))
                .unchanged("owner_id", |it| optional(&it.owner_id))
                .send(assets::update_asset(id, &patch))
                .await?;
        }
    }
    Ok(())
}
