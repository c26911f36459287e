//! Loading and auditing roles.

use std::collections::HashMap;

use grantry_api::roles::Role;
use grantry_api::rules::Rule;
use grantry_store::{Event, Session, Touched};
use serde::Serialize;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::patch::List;
use crate::access::acl::VisibilityFilter;

/// A role with all of its rules, as the audit log records it.
#[derive(Serialize)]
pub struct RoleState {
    /// The role, with only its literal entries in the two lists.
    #[serde(flatten)]
    pub role: Role,
    /// The rules that the lists cannot hold.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<Rule>,
}

impl RoleState {
    pub fn new(role: &Role, rules: &[Rule]) -> Self {
        Self {
            role: Role {
                allowed_action_types: List::Allowed.patterns(rules),
                denied_action_types: List::Denied.patterns(rules),
                rules_digest: None,
                ..role.clone()
            },
            rules: rules
                .iter()
                .filter(|rule| !rule.is_listed())
                .cloned()
                .collect(),
        }
    }
}

/// Loads undeleted roles, newest first, optionally filtered by id or by assigned agent.
pub async fn select(
    session: &mut Session,
    id: Option<Uuid>,
    agent: Option<Uuid>,
) -> sqlx::Result<Vec<Role>> {
    let statement = session.sql(
        "select id, name, description, scopes, min_trust_level, parent_id, is_active,
             role_list($1, id, true) as allowed, role_list($1, id, false) as denied,
             (select count(*) from role_assignments where tenant_id = $1 and role_id = r.id)
                 as agent_count,
             (select md5(string_agg(concat(id, rate, ' ', extract(epoch from expires_at)), ','
                  order by id))
              from rules where tenant_id = $1 and role_id = r.id and (expires_at > now()
                  or expires_at is null and not is_plain_rule(action, condition)))
                 as rules_digest
         from roles r
         where tenant_id = $1 and deleted_at is null and ($2 is null or id = $2)
             and ($3 is null or id in (
                 select role_id from role_assignments where tenant_id = $1 and agent_id = $3
             ))
         order by created_at desc, id",
    );
    statement.bind(id).bind(agent).all().await
}

/// Recomputes each `agent_count` over only the agents that the caller may read.
pub async fn count_visible_agents(
    session: &mut Session,
    visibility: &VisibilityFilter,
    roles: &mut [Role],
) -> sqlx::Result<()> {
    if visibility.sees_every_agent() {
        return Ok(());
    }
    let statement = session.sql(AssertSqlSafe(format!(
        "select role_id, count(*) from role_assignments assigned
         where tenant_id = $1 and role_id = any($6) and {} group by role_id",
        visibility.shows_agent("assigned.agent_id")
    )));
    let ids: Vec<Uuid> = roles.iter().map(|role| role.role_id).collect();
    let counts = visibility
        .bind(statement)
        .bind(ids)
        .uncached_plan()
        .all()
        .await?;
    let counts: HashMap<Uuid, i64> = HashMap::from_iter(counts);
    for role in roles {
        role.agent_count = counts.get(&role.role_id).copied().unwrap_or(0);
    }
    Ok(())
}

/// Whether some agent, on some edge, could do more under the settings of `role` than under those
/// of `before`. `Edit::widens` judges the role's rules.
pub fn settings_widen(role: &Role, before: &Role) -> bool {
    let adds = |new: &[String], old: &[String]| new.iter().any(|item| !old.contains(item));
    let applies_to_more_edges =
        !before.scopes.is_empty() && (role.scopes.is_empty() || adds(&role.scopes, &before.scopes));
    applies_to_more_edges
        || role.min_trust_level < before.min_trust_level
        // Any change to these can add an ALLOW, or drop a rule that restricts.
        || (role.inherits_from, role.is_active) != (before.inherits_from, before.is_active)
}

pub fn audit_event(role: &Role, action: &'static str) -> Event {
    Event::new(action, "role", role.role_id, Touched::Role(role.role_id))
}
