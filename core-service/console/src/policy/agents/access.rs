//! Editing an agent's plain grants and its roles.

use axum::extract::Path;
use grantry_api::Tagged;
use grantry_api::approvals::AgentChanges;
use grantry_api::checks::{self, AccessQuery, MatchingRule, NameList};
use grantry_api::grants::{self, Action, GrantPatch, NewGrant};
use grantry_api::roles::{self, Assignee};
use grantry_api::rules::{self, Rule, RulePatch};
use uuid::Uuid;

use super::expiry;
use crate::conflict::{Precondition, text};
use crate::display::api_time;
use crate::error::{PageError, PageResult, parse_id};
use crate::form::Form;
use crate::policy::change::PolicyChange;
use crate::policy::rules::{rule_unchanged, showed_restriction, would_widen_condition};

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
    if action == Action::Allow {
        ensure_no_conditional_allow(form, agent, grant.tool_name.as_str()).await?;
    }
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
    if form.text("was_action") == action.as_str() {
        let patch = RulePatch {
            rate: None,
            expires_at: Some(expires_at),
        };
        let precondition = rule_unchanged(form, "grant", rules::list_agent_rules(agent), id, true);
        return (change.send_if(precondition, rules::update_agent_rule(agent, id, &patch))).await;
    }
    let patch = GrantPatch {
        action: Some(action),
        expires_at: Some(expires_at),
    };
    let precondition = grant_unchanged(form, agent, id);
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
    let list = rules::list_agent_rules(agent);
    let precondition = rule_unchanged(form, "grant", list, id, showed_restriction(form));
    (change.send_if(precondition, rules::delete_agent_rule(agent, id))).await
}

/// The page may be older than the conditional ALLOW, and so still have had an Allow button.
async fn ensure_no_conditional_allow(form: &Form, agent: &str, tool: &str) -> PageResult<()> {
    let query = AccessQuery {
        tools: NameList(vec![tool.into()]),
        scopes: form.parse(|fields| Some(fields.optional("scopes")))?,
        arguments: None,
        subject: None,
    };
    let checked = form.api.call(checks::show_access(agent, &query)).await?;
    let mut rules = checked.iter().flat_map(|access| &access.result.rules);
    match rules.any(MatchingRule::is_conditional_allow) {
        true => Err(would_widen_condition(tool)),
        false => Ok(()),
    }
}

/// Requires that a plain rule is as the page showed it, with its ETag as a grant. A grant that
/// another rule hides from the list of grants has none.
fn grant_unchanged<'f>(form: &'f Form, agent: &'f str, id: Uuid) -> Precondition<'f, Rule> {
    let find = move || async move {
        let grants = grants::list_grants(agent).with_etags();
        let grant = (form.api.call(grants).await?.into_iter()).find(|grant| grant.item.id == id);
        let etag = grant.and_then(|grant| grant.etag);
        let rules = form.api.call(rules::list_agent_rules(agent)).await?;
        let rule = rules.into_iter().find(|rule| rule.id == id);
        Ok(rule.map(|item| Tagged { item, etag }))
    };
    Precondition::<Rule>::on_item(form, "grant", find)
        .unchanged("action", |it| text(it.action))
        .unchanged("expires_at", |it| text(api_time(&it.expires_at)))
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
