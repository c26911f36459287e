//! Editing an agent's grants and roles.

use axum::extract::Path;
use grantry_api::approvals::AgentChanges;
use grantry_api::grants::{self, Action, Grant, GrantPatch, NewGrant};
use grantry_api::roles::{self, Assignee};
use uuid::Uuid;

use super::expiry;
use crate::conflict::{Precondition, text};
use crate::display::api_time;
use crate::error::{PageError, PageResult, parse_id};
use crate::form::Form;
use crate::policy::change::PolicyChange;

/// Creates, changes or removes a grant. A grant made or edited since the page was loaded is a
/// conflict.
pub async fn edit_grant(Path(agent): Path<String>, form: Form) -> PageResult {
    match form.text("action") {
        "REMOVE" => revoke_grant(&form, &agent).await,
        _ => set_grant(&form, &agent).await,
    }
}

async fn set_grant(form: &Form, agent: &str) -> PageResult {
    let expires_at = expiry(form)?;
    let (tool, action) = form.parse(|fields| {
        let tool = fields.required("tool_name");
        tool.zip(fields.required("action"))
    })?;
    let grant = NewGrant {
        tool_name: tool,
        action: Some(action),
        granted_by: None,
        expires_at,
    };
    let message = match action {
        Action::Allow => format!("Granted {} to {agent}.", grant.tool_name),
        Action::Deny => format!("Denied {} to {agent}.", grant.tool_name),
    };
    let changes = AgentChanges {
        grant: Some(vec![grant.clone().into()]),
        ..AgentChanges::default()
    };
    let change = PolicyChange::new(form, message).or_request_for_agent(agent, changes);
    if form.text("grant_id").is_empty() {
        return change.send(grants::create_grant(agent, &grant)).await;
    }
    let id = parse_id(form.text("grant_id"))?;
    let patch = GrantPatch {
        action: Some(action),
        expires_at: Some(expires_at),
    };
    let precondition = grant_unchanged(form, agent, id, true);
    (change.send_if(precondition, grants::update_grant(agent, id, &patch))).await
}

async fn revoke_grant(form: &Form, agent: &str) -> PageResult {
    let (id, tool) = (parse_id(form.text("grant_id"))?, form.text("tool_name"));
    let mut change = PolicyChange::new(form, format!("Removed the grant of {tool} from {agent}."));
    if let Ok(tool) = tool.parse() {
        let changes = AgentChanges {
            revoke: Some(vec![tool]),
            ..AgentChanges::default()
        };
        change = change.or_request_for_agent(agent, changes);
    }
    // Revoke an ALLOW even if its expiry has changed since the page was loaded.
    let compare_expiry = form.text("was_action") != Action::Allow.as_str();
    let precondition = grant_unchanged(form, agent, id, compare_expiry);
    (change.send_if(precondition, grants::revoke_grant(agent, id))).await
}

fn grant_unchanged<'f>(
    form: &'f Form,
    agent: &'f str,
    id: Uuid,
    compare_expiry: bool,
) -> Precondition<'f, Grant> {
    let find = move || async move {
        let all = form
            .api
            .call(grants::list_grants(agent).with_etags())
            .await?;
        Ok(all.into_iter().find(|grant| grant.item.id == id))
    };
    Precondition::<Grant>::on_item(form, "grant", find)
        .unchanged("action", |it| text(it.action))
        .unchanged_if(compare_expiry, "expires_at", |it| {
            text(api_time(&it.expires_at))
        })
}

/// Assigns or unassigns a role.
pub async fn edit_role(Path(agent): Path<String>, form: Form) -> PageResult {
    let (role, mut changes) = (form.text("role"), AgentChanges::default());
    let assignee = Assignee {
        agent_id: agent.clone(),
    };
    let (call, message) = match form.text("action") {
        "assign" => {
            changes.assign = Some(vec![role.into()]);
            let message = format!("Assigned the role to {agent}.");
            (roles::assign_role(role, &assignee), message)
        }
        "unassign" => {
            changes.unassign = Some(vec![role.into()]);
            let message = format!("Unassigned the role from {agent}.");
            (roles::unassign_role(role, &assignee), message)
        }
        _ => return Err(PageError::invalid("action: must be assign or unassign.")),
    };
    PolicyChange::new(&form, message)
        .or_request_for_agent(&agent, changes)
        .send(call)
        .await
}
