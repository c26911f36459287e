//! Service principals: programs that call the API with a key.

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::Page;
use grantry_api::service_principals::{
    self as principals, NewServicePrincipal, PrincipalWithKey, ServicePrincipal,
    ServicePrincipalFields,
};

use super::TeamNames;
use crate::authenticated::AuthenticatedRequest;
use crate::conflict::{Precondition, text};
use crate::error::{PageResult, render};
use crate::form::Form;
use crate::govern::secret;
use crate::layout::Layout;
use crate::{Pages, display, paging};

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/people/principals", get(list).post(create))
        .route("/console/people/principals/{id}/rotate", post(rotate))
        .route("/console/people/principals/{id}/delete", post(delete))
}

fn key_age(principal: &ServicePrincipal) -> String {
    match principal.key_age_days {
        0 => "Under a day".into(),
        days => display::counted(days, "day"),
    }
}

#[derive(Template)]
#[template(path = "govern/principals.html")]
struct PrincipalsPage {
    layout: Layout,
    principals: Page<ServicePrincipal>,
    teams: TeamNames,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let call = principals::list_principals(&paging::requested(&request, "page")?);
    let principals = request.api.call(call).await?;
    let team_ids = (principals.items.iter())
        .filter_map(|it| it.team_id)
        .collect();
    render(&PrincipalsPage {
        teams: TeamNames::load(&request.api, team_ids).await?,
        layout: request.layout("People").await,
        principals,
    })
}

async fn create(form: Form) -> PageResult {
    let principal = form.parse(|fields| {
        let patterns = form.text("allowed_assets").split(',').map(str::trim);
        let patterns: Vec<_> = patterns.filter(|pattern| !pattern.is_empty()).collect();
        let name = fields.required("name");
        let fields = ServicePrincipalFields {
            team_id: fields.optional("team_id").map(Some),
            role: fields.optional("role"),
            allowed_assets: fields.structured("allowed_assets", patterns),
        };
        Some(NewServicePrincipal {
            name: name?,
            fields,
        })
    })?;
    let created = form
        .api
        .call(principals::create_principal(&principal))
        .await?;
    show_key(&form, created).await
}

async fn rotate(Path(id): Path<String>, form: Form) -> PageResult {
    let rotated = Precondition::on(&form, "service principal", principals::show_principal(&id))
        .unchanged("key_prefix", |it| text(&it.key_prefix))
        .send(principals::rotate_principal_key(&id))
        .await?;
    show_key(&form, rotated.data).await
}

async fn show_key(form: &Form, keyed: PrincipalWithKey) -> PageResult {
    let usage = "Send it as a bearer token, or give it to the command line in GRANTRY_TOKEN.";
    let title = format!("Key for {}", keyed.principal.name);
    secret::show_once(form, title, &keyed.key_value, usage).await
}

async fn delete(Path(id): Path<String>, form: Form) -> PageResult {
    form.api.call(principals::delete_principal(&id)).await?;
    Ok(form.redirect_back("Deleted the service principal."))
}
