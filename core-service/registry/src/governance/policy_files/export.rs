//! `GET /export`.

use std::collections::HashMap;

use grantry_api::Reply;
use grantry_api::policy_files::{
    ExportOptions, ExportedAgent, ExportedGrant, ExportedPolicy, ExportedRole,
};
use grantry_api::roles::Role;
use grantry_api::rules::{Rule, RuleAction};
use grantry_store::Session;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::roles::{self, RoleState};
use crate::policy::{grants, rules};
use crate::wire::{ApiResult, Params};

#[derive(sqlx::FromRow)]
struct AgentRow {
    id: Uuid,
    #[sqlx(flatten)]
    agent: ExportedAgent,
}

pub async fn export_policy(
    caller: Caller,
    Params(options): Params<ExportOptions>,
) -> ApiResult<Reply<ExportedPolicy>> {
    let mut view = caller.db().view().await?;
    Ok(Reply::read(read_policy(&mut view, &caller, options).await?))
}

pub async fn read_policy(
    view: &mut Session,
    caller: &Caller,
    options: ExportOptions,
) -> ApiResult<ExportedPolicy> {
    caller.require_scope("roles-read")?;
    let visibility = VisibilityFilter::of(caller);
    let roles = read_roles(view, options).await?;
    let agents = view.sql(AssertSqlSafe(format!(
        "select id, name, description, nullif(status, 'ACTIVE') as status, risk_level, trust_level,
             nullif(metadata::text, '{{}}')::json as metadata
         from agents where tenant_id = $1 and deleted_at is null and {} order by name",
        visibility.shows("agents", "'agent'")
    )));
    let rows: Vec<AgentRow> = visibility.bind(agents).uncached_plan().all().await?;
    let ids: Vec<Uuid> = rows.iter().map(|row| row.id).collect();
    let mut held = roles::assigned_to(view, &ids).await?;
    let mut shown = rules::of_agents(view, &ids).await?;
    if !options.rules {
        shown = grants::narrow(shown);
        for rule in shown.iter_mut().filter(|rule| !rule.is_plain()) {
            (rule.action, rule.when, rule.rate) = (RuleAction::Deny, None, None);
        }
    }
    let mut granted = rules::by_holder(shown);
    let mut agents = Vec::new();
    for AgentRow { id, mut agent } in rows {
        agent.roles = held.remove(&id).unwrap_or_default().into_keys().collect();
        agent.grants = exported(granted.remove(&id).unwrap_or_default());
        agents.push(agent);
    }
    Ok(ExportedPolicy { roles, agents })
}

async fn read_roles(view: &mut Session, options: ExportOptions) -> sqlx::Result<Vec<ExportedRole>> {
    let mut all = roles::select(view, None, None).await?;
    all.sort_by(|a, b| a.name.cmp(&b.name));
    let names: HashMap<Uuid, String> = all.iter().map(|it| (it.role_id, it.name.clone())).collect();
    let with_rules = (all.iter()).filter(|role| options.rules && role.rules_digest.is_some());
    let with_rules = Vec::from_iter(with_rules.map(|role| role.role_id));
    let held = rules::by_holder(rules::of_roles(view, &with_rules).await?);
    let export = |role: Role| {
        let RoleState { role, rules } = match held.get(&role.role_id) {
            Some(held) => RoleState::new(&role, held),
            None => RoleState {
                role,
                rules: Vec::new(),
            },
        };
        ExportedRole {
            name: role.name,
            description: role.description,
            inherits_from: role.inherits_from.and_then(|id| names.get(&id).cloned()),
            allowed_action_types: role.allowed_action_types,
            denied_action_types: role.denied_action_types,
            scopes: role.scopes,
            min_trust_level: role.min_trust_level,
            is_active: role.is_active,
            rules: exported(rules),
        }
    };
    Ok(all.into_iter().map(export).collect())
}

/// One holder's rules, sorted by pattern, action and condition.
fn exported(mut rules: Vec<Rule>) -> Vec<ExportedGrant> {
    rules.sort_by(|a, b| (&a.tool_name, a.action, &a.when).cmp(&(&b.tool_name, b.action, &b.when)));
    let export = |rule: Rule| ExportedGrant {
        tool_name: rule.tool_name,
        action: rule.action,
        when: rule.when,
        rate: rule.rate,
        expires_at: rule.expires_at,
    };
    rules.into_iter().map(export).collect()
}
