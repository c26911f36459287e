//! The list of agents, and each agent's page.

mod access;
mod keys;
mod lifecycle;
mod show;

use askama::Template;
use axum::routing::{get, post};
use chrono::{TimeDelta, Utc};
use grantry_api::agents::{self, Agent, AgentFilter, RiskLevel, Status};
use grantry_api::{Expiry, Page};

use super::rules;
use crate::authenticated::AuthenticatedRequest;
use crate::display::{self, Badge};
use crate::error::{PageError, PageResult, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{Pages, paging};

const LIST: &str = "/console/agents";

pub fn pages() -> Pages {
    Pages::new()
        .route(LIST, get(list))
        // No agent's name has a `+`.
        .route("/console/agents/+new", get(new).post(lifecycle::create))
        .route(
            "/console/agents/{name}",
            get(show::show).post(lifecycle::edit),
        )
        .route("/console/agents/{name}/status", post(lifecycle::set_status))
        .route("/console/agents/{name}/deploy", post(lifecycle::deploy))
        .route("/console/agents/{name}/delete", post(lifecycle::delete))
        .route("/console/agents/{name}/grants", post(access::edit_grant))
        .route("/console/agents/{name}/rules", post(rules::add_to_agent))
        .route(
            "/console/agents/{name}/rules/{id}/remove",
            post(rules::remove_from_agent),
        )
        .route("/console/agents/{name}/roles", post(access::edit_role))
        .route("/console/agents/{name}/keys", post(keys::create))
        .route(
            "/console/agents/{name}/keys/{id}/revoke",
            post(keys::revoke),
        )
}

pub fn agent_url(name: &str) -> String {
    format!("{LIST}/{}", display::url_encoded(name))
}

/// The expiry of a rule or a key, from the form's `hours` field. `None` if that is empty.
pub fn expiry(form: &Form) -> PageResult<Option<Expiry>> {
    let text = form.text("hours");
    match grantry_engine::whole_number::<u16>(text) {
        _ if text.is_empty() => Ok(None),
        Some(hours @ 1..) => Ok(Some(Expiry(Utc::now() + TimeDelta::hours(hours.into())))),
        _ => Err(PageError::invalid(format!(
            "hours: {text:?} must be a whole number from 1 to 65535."
        ))),
    }
}

#[derive(Template)]
#[template(path = "policy/agents.html")]
struct AgentsPage {
    layout: Layout,
    agents: Page<Agent>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let call = request.parse_query(|query| {
        let filter = AgentFilter {
            status: query.optional("status"),
            owner_id: None,
            risk_level: query.optional("risk_level"),
            q: query.optional("q"),
        };
        let paging = query.paging("page", paging::DEFAULT_SIZE);
        Some(agents::list_agents(&filter, &paging))
    })?;
    render(&AgentsPage {
        agents: request.api.call(call).await?,
        layout: request.layout("Agents").await,
    })
}

#[derive(Template)]
#[template(path = "policy/agent_new.html")]
struct NewAgentPage {
    layout: Layout,
}

async fn new(request: AuthenticatedRequest) -> PageResult {
    let layout = request.layout("New agent").await;
    render(&NewAgentPage { layout })
}
