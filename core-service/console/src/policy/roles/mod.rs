//! The list of agent roles, and each role's page.

mod lists;
mod tree;
mod write;

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::Page;
use grantry_api::agents::Status;
use grantry_api::grants::Action;
use grantry_api::roles::{self, Role, RoleAgent};
use grantry_api::rules::{self, Rule, RuleAction};

pub use self::tree::{RoleTree, pattern_matches};
use super::rules::{add_to_role, remove_from_role};
use crate::Pages;
use crate::authenticated::AuthenticatedRequest;
use crate::display::{self, Badge};
use crate::error::{PageError, PageResult, render};
use crate::layout::Layout;
use crate::paging::{self, paginate};

const LIST: &str = "/console/roles";

pub fn pages() -> Pages {
    Pages::new()
        .route(LIST, get(list))
        .route("/console/roles/+new", get(new).post(write::create))
        .route("/console/roles/{id}", get(show).post(write::edit))
        .route("/console/roles/{id}/patterns", post(write::set_pattern))
        .route("/console/roles/{id}/rules", post(add_to_role))
        .route(
            "/console/roles/{id}/rules/{rule}/remove",
            post(remove_from_role),
        )
        .route("/console/roles/{id}/delete", post(write::delete))
}

pub fn role_url(role: &Role) -> String {
    format!("{LIST}/{}", role.role_id)
}

/// The status whose badge shows whether a role is active.
pub fn role_status(role: &Role) -> Status {
    match role.is_active {
        true => Status::Active,
        false => Status::Inactive,
    }
}

/// Which of a role's own lists has exactly this tool's name. A denial takes precedence.
pub fn listed_action(role: &Role, tool: &str) -> Option<Action> {
    let is_in = |list: &[String]| list.iter().any(|entry| entry == tool);
    match is_in(&role.denied_action_types) {
        true => Some(Action::Deny),
        false => is_in(&role.allowed_action_types).then_some(Action::Allow),
    }
}

#[derive(Template)]
#[template(path = "policy/roles.html")]
struct RolesPage<'r> {
    layout: Layout,
    all: &'r RoleTree,
    shown: Page<&'r Role>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let all = RoleTree::load_for_page(&request, paging::DEFAULT_SIZE).await?;
    render(&RolesPage {
        layout: request.layout("Roles").await,
        shown: all.page(&request, paging::DEFAULT_SIZE),
        all: &all,
    })
}

#[derive(Template)]
#[template(path = "policy/role_new.html")]
struct NewRolePage {
    layout: Layout,
    all: RoleTree,
    role: Role,
}

async fn new(request: AuthenticatedRequest) -> PageResult {
    render(&NewRolePage {
        all: RoleTree::load(&request.api).await?,
        layout: request.layout("New role").await,
        role: Role::default(),
    })
}

#[derive(Template)]
#[template(path = "policy/role.html")]
struct RolePage<'r> {
    layout: Layout,
    all: &'r RoleTree,
    /// The role without the denials that stand in for its other rules.
    role: &'r Role,
    /// The role as the API gives it, to compare with before it is deleted.
    stored: &'r Role,
    /// This page's path, which is the base of its forms' targets.
    base: String,
    can_write: bool,
    rules: Page<Rule>,
    agents: Page<RoleAgent>,
}

async fn show(request: AuthenticatedRequest, Path(id): Path<String>) -> PageResult {
    let all = RoleTree::load(&request.api).await?;
    let stored = all.find(&id).ok_or_else(PageError::no_such_page)?;
    let (id, mut role) = (stored.role_id.to_string(), stored.clone());
    let agents = request.api.call(roles::list_role_agents(&id)).await?.agents;
    let mut rules = request.api.call(rules::list_role_rules(&id)).await?;
    role.drop_stand_ins(&rules);
    // The lists' entries are in the role's definition too, so the other rules come first.
    rules.sort_by_key(Rule::is_listed);
    let layout = request.layout(&role.name).await;
    render(&RolePage {
        base: role_url(&role),
        can_write: layout.has_scope("roles-write"),
        layout,
        rules: paginate(rules, request.param("rules"), 15),
        agents: paginate(agents, request.param("page"), 15),
        all: &all,
        role: &role,
        stored,
    })
}
