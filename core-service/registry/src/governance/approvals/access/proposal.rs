//! The rules that an approval request affects, before and after its changes.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use grantry_api::acl::{Kind, Kinds};
use grantry_api::approvals::{AccessRule, AgentChanges, Subject};
use grantry_api::input::Field;
use grantry_store::Session;
use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;

use super::patterns::{self, RuleDiff};
use super::state::{AgentRules, RoleRules, State};
use crate::governance::approvals::agent_changes;
use crate::governance::approvals::role_changes::RoleChanges;

/// The most agents to load for a change to a role.
const MAX_HOLDERS: i64 = 1_000;

pub struct Proposal {
    pub(super) before: State,
    /// The state after the changes, with the same agents in the same order.
    pub(super) after: State,
    pub(super) now: DateTime<Utc>,
    pub(super) changed: RuleDiff,
    /// Whether the agent stays inactive. Both states then treat it as active, or they would not
    /// differ.
    pub(super) once_active: bool,
    /// For a role, how many agents have it or a role that inherits from it.
    pub(super) holders: Option<usize>,
    pub role_versions: Vec<RoleVersion>,
}

/// The version, at submission, of a role in one of a request's inheritance chains.
#[derive(Serialize)]
pub struct RoleVersion {
    id: Uuid,
    widenings: i64,
    /// Set if the request removes the role, which would also remove any restriction added to it later.
    revision: Option<i64>,
}

impl Proposal {
    /// Computes the states before and after. `None` if the subject has no rules, or the changes
    /// cannot be made.
    pub async fn read(
        view: &mut Session,
        subject: Subject,
        id: Uuid,
        changes: Option<&Value>,
    ) -> sqlx::Result<Option<Self>> {
        let changes = changes
            .cloned()
            .unwrap_or(Value::Object(Default::default()));
        match subject {
            Subject::Resource(Kinds::One(Kind::Agent)) => Self::for_agent(view, id, changes).await,
            Subject::Role => Self::for_role(view, id, changes).await,
            Subject::Resource(_) | Subject::Tenant => Ok(None),
        }
    }

    async fn for_agent(view: &mut Session, id: Uuid, changes: Value) -> sqlx::Result<Option<Self>> {
        let old = AgentRules::read(view, &[id]).await?.pop();
        let changes = AgentChanges::parse(changes).ok();
        let new = (old.as_ref().zip(changes))
            .and_then(|(old, changes)| agent_changes::preview(old, changes));
        let Some((old, new)) = old.zip(new) else {
            return Ok(None);
        };
        let held = [old.roles.as_slice(), &new.roles].concat();
        let roles = RoleRules::read_chains(view, &held).await?;
        if !held.iter().all(|role| roles.contains_key(role)) {
            return Ok(None);
        }
        let (once_active, deactivates) = (!old.active && !new.active, old.active && !new.active);
        let (old_roles, new_roles) = (old.roles.clone(), new.roles.clone());
        let now = now(view).await?;
        let [(before, old_rules), (after, new_rules)] = [old, new].map(|mut agent| {
            agent.active |= once_active;
            let mut state = State {
                agents: Vec::new(),
                roles: roles.clone(),
            };
            let rules = patterns::agent_rules(&state, &agent, now);
            state.agents.push(agent);
            (state, rules)
        });
        let mut changed = RuleDiff::default();
        changed.add(&old_rules, &new_rules);
        if deactivates {
            // Deactivation also removes the agent's restrictions, which is not a gain.
            changed.gains.clear();
        }
        Ok(Some(Self {
            role_versions: role_versions((&before, &old_roles), (&after, &new_roles)),
            changed: changed.sorted(),
            holders: None,
            once_active,
            before,
            after,
            now,
        }))
    }

    async fn for_role(view: &mut Session, id: Uuid, changes: Value) -> sqlx::Result<Option<Self>> {
        let Some(changes) = RoleChanges::parse(changes) else {
            return Ok(None);
        };
        let subtree = role_and_descendants(view, id).await?;
        let (holders, count) = holders(view, &subtree).await?;
        let held = holders.iter().flat_map(|agent| &agent.roles);
        let wanted: HashSet<Uuid> =
            (held.chain(&subtree).copied().chain(changes.parent())).collect();
        let roles = RoleRules::read_chains(view, &Vec::from_iter(wanted)).await?;
        let mut before = State {
            agents: Vec::new(),
            roles,
        };
        let mut after = before.clone();
        let has_parent = changes
            .parent()
            .is_none_or(|id| before.roles.contains_key(&id));
        let Some(role) = after.roles.get_mut(&id).filter(|_| has_parent) else {
            return Ok(None);
        };
        if changes.preview(role).is_err() {
            return Ok(None);
        }

        let mut changed = RuleDiff::default();
        for &role in &subtree {
            let [old_rules, new_rules] =
                [&before, &after].map(|state| patterns::role_rules(state, role));
            changed.add(&old_rules, &new_rules);
            // Synthetic agents show what the role allows, even if no real agent could use it yet.
            let levels = [&before, &after].map(|state| state.min_trust_level(role));
            (before.agents).extend(levels.map(|trust| AgentRules::with_role(role, trust)));
        }
        // An agent that is suspended now gets the change when it resumes.
        before
            .agents
            .extend(holders.into_iter().map(|agent| AgentRules {
                active: true,
                ..agent
            }));
        after.agents = before.agents.clone();
        Ok(Some(Self {
            role_versions: role_versions((&before, &subtree), (&after, &subtree)),
            changed: changed.sorted(),
            holders: Some(count),
            once_active: false,
            now: now(view).await?,
            before,
            after,
        }))
    }

    /// Whether a changed rule has a wildcard, so that the diff depends on the known tools.
    pub fn has_wildcards(&self) -> bool {
        self.changed.all().any(AccessRule::is_wildcard)
    }

    /// Whether the agent or role `id`, read through `session`, equals the predicted `after` state.
    pub async fn matches(&self, session: &mut Session, id: Uuid) -> sqlx::Result<bool> {
        if self.holders.is_none() {
            let mut stored = AgentRules::read(session, &[id]).await?;
            stored
                .iter_mut()
                .for_each(|agent| agent.active |= self.once_active);
            let both = stored.first().zip(self.after.agents.first());
            return Ok(both.is_some_and(|(stored, expected)| stored.has_same_rules(expected)));
        }
        let stored = RoleRules::read_chains(session, &[id]).await?;
        let both = stored.get(&id).zip(self.after.roles.get(&id));
        Ok(both.is_some_and(|(stored, expected)| stored.has_same_rules(expected)))
    }
}

/// The versions of the roles involved. Each argument is a state and the roles its chains start at.
fn role_versions(before: (&State, &[Uuid]), after: (&State, &[Uuid])) -> Vec<RoleVersion> {
    let (mut involved, mut kept) = (HashSet::new(), HashSet::new());
    for (state, starts) in [before, after] {
        involved.extend(
            starts
                .iter()
                .flat_map(|id| state.ancestry(*id))
                .map(|it| it.id),
        );
    }
    kept.extend(
        after
            .1
            .iter()
            .flat_map(|id| after.0.chain(*id))
            .map(|it| it.id),
    );
    let roles = involved.iter().filter_map(|id| before.0.roles.get(id));
    let version = |role: &RoleRules| RoleVersion {
        id: role.id,
        widenings: role.widenings,
        revision: (!kept.contains(&role.id)).then_some(role.revision),
    };
    roles.map(version).collect()
}

async fn now(view: &mut Session) -> sqlx::Result<DateTime<Utc>> {
    let statement = view.sql("select now() from tenants where id = $1");
    statement.one().await.map(|(now,)| now)
}

/// The ids of a role and all its descendants, with the role first.
async fn role_and_descendants(view: &mut Session, role: Uuid) -> sqlx::Result<Vec<Uuid>> {
    let statement = view.sql(
        "with recursive subtree as (
             select $2::uuid as id
             union
             select r.id from roles r join subtree on r.parent_id = subtree.id
             where r.tenant_id = $1 and r.deleted_at is null
         )
         select array(select id from subtree order by id <> $2, id)",
    );
    statement.bind(role).one().await.map(|(ids,)| ids)
}

/// Up to `MAX_HOLDERS` of the agents that have any of these roles, and their total count.
async fn holders(view: &mut Session, roles: &[Uuid]) -> sqlx::Result<(Vec<AgentRules>, usize)> {
    let statement = view.sql(
        "with holders as (
             select distinct agent_id from role_assignments where tenant_id = $1 and role_id = any($2)
         )
         select array(select agent_id from holders order by agent_id limit $3), count(*) from holders",
    );
    let statement = statement.bind(roles).bind(MAX_HOLDERS).uncached_plan();
    let (ids, count): (Vec<Uuid>, i64) = statement.one().await?;
    Ok((AgentRules::read(view, &ids).await?, count as usize))
}
