//! Previews and applies the `changes` of an approval request for an agent.

use std::collections::BTreeSet;

use grantry_api::Label;
use grantry_api::agents::{AgentPatch, Status};
use grantry_api::approvals::AgentChanges;
use grantry_store::{Change, differences};
use uuid::Uuid;

use super::access::AgentRules;
use crate::policy::roles::{self, RoleRef};
use crate::policy::rules::{self, Holder, Key, Review};
use crate::policy::{agents, grants};
use crate::wire::ApiResult;

/// The agent as [`apply`] would leave it. `None` if a rule is invalid, or a role is not given
/// by its id.
pub fn preview(agent: &AgentRules, changes: AgentChanges) -> Option<AgentRules> {
    let revoked = changes.revoke.unwrap_or_default();
    let removed = changes.remove_rules.unwrap_or_default();
    let mut rules = agent.rules.clone();
    rules.retain(|rule| {
        let is_revoked = rule.is_plain() && revoked.iter().any(|it| it.as_str() == rule.tool_name);
        !is_revoked && !removed.contains(&rule.id)
    });
    let (mut review, new) = (Review::default(), changes.grant.unwrap_or_default());
    for rule in review
        .build_all(Holder::Agent(agent.id), "grant", new)
        .ok()?
    {
        rules.retain(|old| Key::of(old) != Key::of(&rule));
        rules.push(rule);
    }
    let mut roles = BTreeSet::from_iter(agent.roles.iter().copied());
    for Label(role) in changes.unassign.iter().flatten() {
        roles.remove(&role.parse::<Uuid>().ok()?);
    }
    for Label(role) in changes.assign.iter().flatten() {
        roles.insert(role.parse().ok()?);
    }
    Some(AgentRules {
        id: agent.id,
        name: agent.name.clone(),
        active: (changes.status).map_or(agent.active, |status| status == Status::Active),
        trust_level: (changes.trust_level).map_or(agent.trust_level, |level| level.0),
        rules,
        roles: roles.into_iter().collect(),
    })
}

/// Applies and audits each change. Returns a sentence describing each.
pub async fn apply(
    change: &mut Change,
    agent: Uuid,
    changes: AgentChanges,
    review: &mut Review,
) -> ApiResult<Vec<String>> {
    let mut effects = Vec::new();
    for pattern in changes.revoke.unwrap_or_default() {
        let (revoked, event) = grants::revoke_pattern(change, agent, &pattern).await?;
        effects.push(format!("Revoke the {revoked}."));
        change.record(event);
    }
    let holder = Holder::Agent(agent);
    for id in changes.remove_rules.unwrap_or_default() {
        let (removed, event) = rules::remove(change, holder, id).await?;
        effects.push(format!("Revoke the {removed}."));
        change.record(event);
    }
    for rule in review.build_all(holder, "changes.grant", changes.grant.unwrap_or_default())? {
        effects.push(format!("Set the {rule}."));
        let event = rules::upsert(change, rule).await?;
        change.record(event);
    }
    for (roles, assigned) in [(changes.unassign, false), (changes.assign, true)] {
        for Label(role) in roles.unwrap_or_default() {
            let role = RoleRef(role).role(change).await?;
            if let Some(event) = roles::set_assignment(change, &role, agent, assigned).await? {
                if assigned {
                    review.note_assignment(role.role_id);
                }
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
