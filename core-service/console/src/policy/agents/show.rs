//! One agent's page.

use askama::Template;
use axum::extract::Path;
use grantry_api::agent_keys::{self, AgentKey};
use grantry_api::agents::{self, AgentRecord, RiskLevel, Status};
use grantry_api::approvals::{
    self, Approval, ApprovalFilter, NewApproval, Status as ApprovalStatus, Subject, Version,
};
use grantry_api::decisions::{self, Profile, SuggestionWindow, Suggestions};
use grantry_api::input::Field;
use grantry_api::roles::{self, Role, RoleFilter};
use grantry_api::rules::{self, Rule, RuleAction};
use grantry_api::{Page, Paging};
use uuid::Uuid;

use super::agent_url;
use crate::api::Api;
use crate::authenticated::AuthenticatedRequest;
use crate::display::{self, Badge};
use crate::error::{PageError, PageResult, render};
use crate::layout::Layout;
use crate::paging::paginate;
use crate::policy::roles::RoleTree;

const MAX_SUGGESTIONS_SHOWN: usize = 10;

#[derive(Template)]
#[template(path = "policy/agent.html")]
struct AgentPage {
    layout: Layout,
    agent: AgentRecord,
    /// This page's path, which is the base of its forms' targets.
    base: String,
    can_write: bool,
    rules: Page<Rule>,
    keys: Vec<AgentKey>,
    /// The roles that the agent has, and those that it does not.
    roles: Option<(Vec<Role>, Vec<Role>)>,
    approvals: Vec<Approval>,
    profile: Option<Profile>,
    suggestions: Option<Suggestions>,
}

impl AgentPage {
    fn can_request_activation(&self) -> bool {
        self.agent.status == Status::Pending
            && self.layout.has_scope("approvals-submit")
            && !self.approvals.iter().any(Approval::is_open)
    }

    /// The JSON of an approval request to activate exactly this version.
    fn activation_request(&self) -> String {
        let request = NewApproval {
            asset_type: Subject::AGENT,
            asset_id: self.agent.id.into(),
            asset_version: Some(Version(self.agent.version)),
            message: None,
            changes: None,
        };
        request.to_json().to_string()
    }
}

pub async fn show(request: AuthenticatedRequest, Path(name): Path<String>) -> PageResult {
    // No agent has this name, and its path in the API is that of another operation.
    if name == "summary" {
        return Err(PageError::no_such_page());
    }
    let api = &request.api;
    let record = api.call(agents::show_agent(&name)).await?.record;
    let rules = api.call(rules::list_agent_rules(&name)).await?;
    let layout = request.layout(&record.name).await;
    let suggestions = decisions::suggest_grants(&name, &SuggestionWindow::default());
    render(&AgentPage {
        base: agent_url(&record.name),
        can_write: layout.has_scope("agents-write"),
        approvals: unapplied_approvals(api, record.id).await?,
        rules: paginate(rules, request.param("page"), 15),
        keys: api.call(agent_keys::list_agent_keys(&name)).await?,
        roles: assigned_and_other_roles(api, record.id).await?,
        // Ignore errors: these time out for a very busy agent, whose page must still load so that
        // it can be quarantined.
        profile: api.call(decisions::show_profile(&name)).await.ok(),
        suggestions: api.call(suggestions).await.ok(),
        layout,
        agent: record,
    })
}

/// The agent's approval requests that are neither outdated nor applied.
async fn unapplied_approvals(api: &Api, agent: Uuid) -> PageResult<Vec<Approval>> {
    let filter = ApprovalFilter {
        asset_id: Some(agent.into()),
        outdated: Some(false),
        ..ApprovalFilter::default()
    };
    let call = approvals::list_approvals(&filter, &Paging::default());
    let page = api.call_if_allowed(call).await?;
    let all = page.into_iter().flat_map(|page| page.items);
    Ok(all
        .filter(|approval| approval.applied_at.is_none())
        .collect())
}

async fn assigned_and_other_roles(
    api: &Api,
    agent: Uuid,
) -> PageResult<Option<(Vec<Role>, Vec<Role>)>> {
    let filter = RoleFilter {
        agent_id: Some(agent.to_string()),
    };
    let Some(assigned) = api.call_if_allowed(roles::list_roles(&filter)).await? else {
        return Ok(None);
    };
    let assigned = Vec::from_iter(assigned.roles.iter().map(|role| role.role_id));
    let mut all = RoleTree::load(api).await?;
    all.load_rules(api, &assigned).await?;
    let is_assigned = |role: &Role| assigned.contains(&role.role_id);
    Ok(Some(all.roles.into_iter().partition(is_assigned)))
}
