//! Previews and applies the `changes` of an approval request for an agent.

use std::collections::{BTreeMap, BTreeSet};

use grantry_api::Label;
use grantry_api::agents::{AgentPatch, Status};
use grantry_api::approvals::AgentChanges;
use grantry_api::grants::Action;
use grantry_store::{Change, differences};
use uuid::Uuid;

use super::access::AgentRules;
use crate::policy::roles::{self, RoleRef};
use crate::policy::{agents, grants};
use crate::wire::ApiResult;

/// The agent as [`apply`] would leave it. `None` if a role is not given by its id.
pub fn preview(agent: &AgentRules, changes: AgentChanges) -> Option<AgentRules> {
    let grants = agent
        .grants
        .iter()
        .map(|grant| (grant.0.clone(), grant.clone()));
    let mut grants = BTreeMap::from_iter(grants);
    for pattern in changes.revoke.iter().flatten() {
        grants.remove(pattern.as_str());
    }
    for new in changes.grant.unwrap_or_default() {
        let grant = grants::build(new, Uuid::nil(), "");
        let (pattern, allows) = (grant.tool_name, grant.action == Action::Allow);
        grants.insert(pattern.clone(), (pattern, allows, grant.expires_at));
    }
    let mut roles = BTreeSet::from_iter(agent.roles.iter().copied());
    for Label(role) in changes.unassign.iter().flatten() {
        roles.remove(&role.parse::<Uuid>().ok()?);
    }
    for Label(role) in changes.assign.iter().flatten() {
        roles.insert(role.parse().ok()?);
    }
    Some(AgentRules {
        name: agent.name.clone(),
        active: (changes.status).map_or(agent.active, |status| status == Status::Active),
        trust_level: (changes.trust_level).map_or(agent.trust_level, |level| level.0),
        grants: grants.into_values().collect(),
        roles: roles.into_iter().collect(),
    })
}

/// Applies and audits each change. Returns a sentence describing each.
pub async fn apply(
    change: &mut Change,
    agent: Uuid,
    changes: AgentChanges,
) -> ApiResult<Vec<String>> {
    let mut effects = Vec::new();
    for pattern in changes.revoke.unwrap_or_default() {
        let (revoked, event) = grants::revoke_pattern(change, agent, &pattern).await?;
        effects.push(format!("Revoke the {revoked}."));
        change.record(event);
    }
    for new in changes.grant.unwrap_or_default() {
        let (grant, event) = grants::upsert(change, agent, new).await?;
        effects.push(format!("Set the {grant}."));
        change.record(event);
    }
    for (roles, assigned) in [(changes.unassign, false), (changes.assign, true)] {
        for Label(role) in roles.unwrap_or_default() {
            let role = RoleRef(role).role(change).await?;
            if let Some(event) = roles::set_assignment(change, &role, agent, assigned).await? {
                let verb = if assigned { "Assign" } else { "Unassign" };
                effects.push(format!("{verb} the role {:?}.", role.name));
                change.record(event);
            }
        }
    }
    if changes.status.is_some() || changes.trust_level.is_some() {
        let before = agents::read_record(change, agent).await?;
        let patch = AgentPatch {
            status: changes.status,
            trust_level: changes.trust_level,
            ..AgentPatch::default()
        };
        let (after, event) = agents::store_patch(change, &before, patch).await?;
        effects.extend(
            differences(&before, &after)
                .iter()
                .map(|d| format!("Change {d}.")),
        );
        change.record(event);
    }
    Ok(effects)
}
