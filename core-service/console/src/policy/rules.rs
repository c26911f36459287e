//! Adding and removing the rules of an agent or a role.

use axum::extract::Path;
use grantry_api::JsonObject;
use grantry_api::approvals::{AgentChanges, Subject};
use grantry_api::roles::RolePatch;
use grantry_api::rules::{self, NewRule, Rule, RuleAction};
use http::StatusCode;
use uuid::Uuid;

use super::agents::expiry;
use super::change::PolicyChange;
use crate::conflict::{Precondition, optional, text};
use crate::display::api_time;
use crate::error::{PageError, PageResult, parse_id};
use crate::form::Form;
use crate::layout::Layout;

impl Layout {
    /// The 422 of the form that adds a rule, which shows it beside its fields and not at the top.
    pub fn rule_form_error(&self) -> Option<&str> {
        let error = &self.refused.as_ref()?.error;
        (self.was_refused("rule") && error.status == StatusCode::UNPROCESSABLE_ENTITY)
            .then_some(error.message.as_str())
    }
}

pub async fn add_to_agent(Path(agent): Path<String>, form: Form) -> PageResult {
    let rule = new_rule(&form)?;
    let call = rules::create_agent_rule(&agent, &rule);
    let change = PolicyChange::new(&form, added(&rule, &agent));
    let changes = AgentChanges {
        grant: Some(vec![rule]),
        ..AgentChanges::default()
    };
    let change = change.or_request_for_agent(&agent, changes);
    change.send(call).await
}

pub async fn add_to_role(Path(role): Path<String>, form: Form) -> PageResult {
    let rule = new_rule(&form)?;
    let call = rules::create_role_rule(&role, &rule);
    let change = PolicyChange::new(&form, added(&rule, "the role"));
    let patch = RolePatch {
        add_rules: Some(vec![rule]),
        ..RolePatch::default()
    };
    let change = change.or_request(Subject::Role, &role, JsonObject::of(&patch));
    change.send(call).await
}

pub async fn remove_from_agent(
    Path((agent, rule)): Path<(String, String)>,
    form: Form,
) -> PageResult {
    let id = parse_id(&rule)?;
    let changes = AgentChanges {
        remove_rules: Some(vec![id]),
        ..AgentChanges::default()
    };
    let precondition = rule_unchanged(
        &form,
        "rule",
        rules::list_agent_rules(&agent),
        id,
        showed_restriction(&form),
    );
    PolicyChange::new(&form, removed(&form, &agent))
        .or_request_for_agent(&agent, changes)
        .send_if(precondition, rules::delete_agent_rule(&agent, id))
        .await
}

pub async fn remove_from_role(
    Path((role, rule)): Path<(String, String)>,
    form: Form,
) -> PageResult {
    let id = parse_id(&rule)?;
    let patch = RolePatch {
        remove_rules: Some(vec![id]),
        ..RolePatch::default()
    };
    let precondition = rule_unchanged(
        &form,
        "rule",
        rules::list_role_rules(&role),
        id,
        showed_restriction(&form),
    );
    PolicyChange::new(&form, removed(&form, "the role"))
        .or_request(Subject::Role, &role, JsonObject::of(&patch))
        .send_if(precondition, rules::delete_role_rule(&role, id))
        .await
}

/// The refusal of a one-click ALLOW that would make a conditional ALLOW pointless.
pub fn would_widen_condition(tool: &str) -> PageError {
    PageError::new(
        StatusCode::CONFLICT,
        format!(
            "{tool} is allowed under a condition, and this would allow every call. Nothing was \
             changed. If you want that, add the rule on the agent's or the role's page."
        ),
    )
}

fn new_rule(form: &Form) -> PageResult<NewRule> {
    let expires_at = expiry(form)?;
    form.parse(|fields| {
        let (tool_name, action) = (fields.required("tool_name"), fields.required("action"));
        let (when, rate) = (fields.optional("when"), fields.optional("rate"));
        Some(NewRule {
            tool_name: tool_name?,
            action: Some(action?),
            when,
            rate,
            granted_by: None,
            expires_at,
        })
    })
}

fn added(rule: &NewRule, holder: &str) -> String {
    let tool = &rule.tool_name;
    let condition = rule.when.as_ref().map_or("", |_| ", under a condition");
    match rule.action.unwrap_or_default() {
        RuleAction::Allow => format!("Granted {tool} to {holder}{condition}."),
        RuleAction::Deny => format!("Denied {tool} to {holder}{condition}."),
        RuleAction::Ask => format!("Required approval of {tool} for {holder}{condition}."),
        RuleAction::Limit => format!("Limited {tool} for {holder}{condition}."),
    }
}

fn removed(form: &Form, holder: &str) -> String {
    let tool = form.text("tool_name");
    format!("Removed the rule on {tool} from {holder}.")
}

/// Whether the page showed a rule other than an ALLOW. An ALLOW may be removed whatever its expiry.
pub fn showed_restriction(form: &Form) -> bool {
    form.text("was_action") != RuleAction::Allow.as_str()
}

/// Requires that a rule is as the page showed it.
pub fn rule_unchanged<'f>(
    form: &'f Form,
    noun: &'static str,
    list: grantry_api::Call<grantry_api::Reply<Vec<Rule>>>,
    id: Uuid,
    compare_expiry: bool,
) -> Precondition<'f, Rule> {
    let find = move || {
        let all = form.api.call(list.clone().with_etags());
        async move { Ok(all.await?.into_iter().find(|rule| rule.item.id == id)) }
    };
    Precondition::<Rule>::on_item(form, noun, find)
        .unchanged("action", |it| text(it.action))
        .unchanged("rate", |it| optional(&it.rate))
        .unchanged_if(compare_expiry, "expires_at", |it| {
            text(api_time(&it.expires_at))
        })
}
