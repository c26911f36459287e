//! Federations: other registries, listed on the servers page.

use axum::extract::Path;
use axum::routing::post;
use grantry_api::acl::OwnershipPatch;
use grantry_api::federations::{self, FederationKind, NewFederation};

use crate::Pages;
use crate::conflict::{Precondition, text};
use crate::error::PageResult;
use crate::form::Form;

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/federations", post(create))
        .route("/console/federations/{id}/delete", post(delete))
}

pub fn kind_label(kind: &FederationKind) -> &'static str {
    match kind {
        FederationKind::Grantry => "Another Grantry",
        FederationKind::McpRegistry => "An MCP registry",
    }
}

async fn create(form: Form) -> PageResult {
    let federation = form.parse(|fields| {
        let (name, kind) = (fields.required("name"), fields.required("kind"));
        let (url, token) = (fields.required("url"), fields.optional("token"));
        Some(NewFederation {
            name: name?,
            kind: kind?,
            url: url?,
            token,
            ownership: OwnershipPatch::default(),
        })
    })?;
    let call = federations::create_federation(&federation);
    let name = form.api.call(call).await?.name;
    Ok(form.redirect_back(format!("Added {name}. Sync it to import what it lists.")))
}

async fn delete(Path(id): Path<String>, form: Form) -> PageResult {
    Precondition::on(&form, "federation", federations::show_federation(&id))
        .unchanged("url", |it| text(&it.url))
        .send(federations::delete_federation(&id))
        .await?;
    Ok(form.redirect_back("Deleted the federation. Its imported servers and agents remain."))
}
