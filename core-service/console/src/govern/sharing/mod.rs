//! The sharing page: one resource's ACL.

mod entries;
mod owner;

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::acl::{
    self, AclCheck, AclEntry, Action, Kind, Kinds, NamedPrincipal, PrincipalSearch, PrincipalType,
    Sharing,
};
use grantry_api::input::Field;

use super::servers::{self, server_url};
use crate::authenticated::AuthenticatedRequest;
use crate::error::{PageError, PageResult, render};
use crate::layout::Layout;
use crate::policy::agent_url;
use crate::{Pages, display};

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/sharing/{type}/{id}", get(show).post(entries::add))
        .route(
            "/console/sharing/{type}/{id}/actions",
            post(entries::set_actions),
        )
        .route(
            "/console/sharing/{type}/{id}/public",
            post(entries::set_public),
        )
        .route("/console/sharing/{type}/{id}/owner", post(owner::transfer))
        .route(
            "/console/sharing-entries/{id}/delete",
            post(entries::remove),
        )
}

/// A resource's type, and its id or name.
type ResourcePath = Path<(String, String)>;

/// Parses the type in a path. An unknown one is a 404.
fn parse_type(text: &str) -> PageResult<Kinds> {
    Kinds::parse(text.into()).map_err(|rule| PageError::not_found(format!("The type {rule}.")))
}

/// The API scope needed to share a resource.
fn share_scope(kind: Kind) -> &'static str {
    match kind {
        Kind::Agent => "agents-share",
        Kind::Server => "servers-share",
        Kind::Federation => "federations-share",
        _ => "acl-write",
    }
}

/// The URL of the resource's own page. Assets have none.
fn resource_url(sharing: &Sharing) -> Option<String> {
    match sharing.resource_type {
        Kind::Agent => Some(agent_url(&sharing.name)),
        Kind::Server => Some(server_url(&sharing.name)),
        Kind::Federation => Some(servers::LIST.into()),
        _ => None,
    }
}

#[derive(Template)]
#[template(path = "govern/sharing.html")]
struct SharingPage {
    layout: Layout,
    sharing: Sharing,
    can_share: bool,
    suggestions: Vec<NamedPrincipal>,
    /// The base path that the page's forms post to.
    base: String,
}

impl SharingPage {
    fn is_owner(&self, entry: &AclEntry) -> bool {
        self.sharing.owner_id.as_ref() == Some(&entry.principal.principal_id)
    }

    fn owner_name(&self) -> &str {
        let entry = (self.sharing.entries.iter()).find(|entry| self.is_owner(entry));
        let name = entry.map(|entry| &entry.principal_name);
        name.or(self.sharing.owner_id.as_ref())
            .map_or("Nobody", |name| name)
    }

    /// Whether an action's checkbox is checked in an entry's form.
    fn is_checked_in(&self, entry: &AclEntry, action: &Action) -> bool {
        self.is_checked(entry.id, action, entry.actions.contains(action))
    }

    /// Whether an action's checkbox is checked in the form for a new entry.
    fn is_checked_in_new(&self, action: &Action) -> bool {
        self.is_checked("add", action, *action == Action::Read)
    }

    /// The checkbox's submitted state if `form` was just refused, or else `default`.
    fn is_checked(&self, form: impl ToString, action: &Action, default: bool) -> bool {
        let submitted = self.layout.submitted(form);
        submitted.map_or(default, |it| it.all("actions").contains(&action.as_str()))
    }
}

/// The principal types to choose from. Sharing with the tenant has its own form.
fn principal_types() -> impl Iterator<Item = PrincipalType> {
    (PrincipalType::ALL.iter().copied()).filter(|kind| *kind != PrincipalType::Tenant)
}

async fn show(Path((kind, id)): ResourcePath, request: AuthenticatedRequest) -> PageResult {
    let api = &request.api;
    let sharing = api.call(acl::show_sharing(parse_type(&kind)?, &id)).await?;
    let (kind, id) = (sharing.resource_type, sharing.resource_id);
    let check = AclCheck {
        resource_type: kind.into(),
        resource_id: id.into(),
        action: Action::Admin,
    };
    let is_admin = api.call(acl::check_action(&check)).await?.allowed;
    let mut layout = request.layout(format!("Sharing of {}", sharing.name)).await;
    // Keeps the resource's section highlighted in the menu.
    layout.path = resource_url(&sharing).unwrap_or(layout.path);
    let can_share = is_admin && layout.has_scope(share_scope(kind));
    let suggestions = match can_share {
        true => {
            api.call(acl::search_principals(&PrincipalSearch::default()))
                .await?
        }
        false => Vec::new(),
    };
    render(&SharingPage {
        layout,
        sharing,
        can_share,
        suggestions,
        base: format!("/console/sharing/{kind}/{id}"),
    })
}
