//! Reconciles agents' grants and role assignments with a policy document.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use grantry_api::grants::{Grant, NewGrant};
use grantry_api::policy_files::{ApplyOptions, Op};
use grantry_api::{Label, quoted};
use grantry_store::{Change, Event};
use uuid::Uuid;

use super::plan::Plan;
use crate::access::acl::Resource;
use crate::policy::roles::{self, assignment_event};
use crate::policy::settings::Naming;
use crate::policy::{agents, grants};
use crate::wire::{ApiError, ApiResult};

pub struct GrantReconciler<'r> {
    roles: &'r HashMap<String, Uuid>,
    naming: Naming,
    actor: String,
    keeps_unlisted: bool,
    /// The current grants by agent and pattern. `assignments` is by agent and role name.
    grants: HashMap<Uuid, BTreeMap<String, Grant>>,
    assignments: HashMap<Uuid, BTreeMap<String, Uuid>>,
    writes: Writes,
}

#[derive(Default)]
struct Writes {
    revoked: Vec<Uuid>,
    granted: Vec<Grant>,
    /// Pairs of agent id and role id.
    unassigned: Vec<(Uuid, Uuid)>,
    assigned: Vec<(Uuid, Uuid)>,
    edited: Vec<Uuid>,
    events: Vec<Event>,
}

/// A new agent's initial grants and roles.
pub struct Summary {
    pub grants: Vec<Grant>,
    pub roles: Vec<String>,
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "grants: {}, roles: {}",
            self.grants.len(),
            self.roles.len()
        )
    }
}

impl<'r> GrantReconciler<'r> {
    pub async fn read(
        change: &mut Change,
        agents: &[Uuid],
        roles: &'r HashMap<String, Uuid>,
        options: ApplyOptions,
    ) -> sqlx::Result<Self> {
        let mut held = HashMap::<_, BTreeMap<_, _>>::new();
        for grant in grants::unexpired(change, agents).await? {
            let of_agent = held.entry(grant.agent_id).or_default();
            of_agent.insert(grant.tool_name.clone(), grant);
        }
        Ok(Self {
            roles,
            naming: Naming::read(change).await?,
            actor: change.actor().into(),
            keeps_unlisted: options.merge,
            grants: held,
            assignments: roles::assigned_to(change, agents).await?,
            writes: Writes::default(),
        })
    }

    /// Queues a new agent's grants and roles. They are audited in its registration event.
    pub fn add_for_new_agent(
        &mut self,
        agent: Uuid,
        grants: Option<Vec<NewGrant>>,
        roles: Option<Vec<Label>>,
    ) -> ApiResult<Summary> {
        let grants = grants.into_iter().flatten().enumerate();
        let grants = grants.map(|(index, new)| self.validate_grant(agent, index, new));
        let grants: Vec<Grant> = grants.collect::<ApiResult<_>>()?;
        let roles = self.resolve(roles.unwrap_or_default())?;
        self.writes.granted.extend(grants.iter().cloned());
        (self.writes.assigned).extend(roles.values().map(|role| (agent, *role)));
        let roles = roles.into_keys().collect();
        Ok(Summary { grants, roles })
    }

    /// Reconciles an existing agent's grants and roles. An omitted list is unchanged.
    pub fn replace(
        &mut self,
        agent: &Resource,
        grants: Option<Vec<NewGrant>>,
        roles: Option<Vec<Label>>,
        plan: &mut Plan,
    ) -> ApiResult<()> {
        let events = self.writes.events.len();
        if let Some(grants) = grants {
            self.replace_grants(agent, grants, plan)?;
        }
        if let Some(roles) = roles {
            self.replace_roles(agent, roles, plan)?;
        }
        (self.writes.edited).extend((self.writes.events.len() > events).then_some(agent.id));
        Ok(())
    }

    fn replace_grants(
        &mut self,
        agent: &Resource,
        listed: Vec<NewGrant>,
        plan: &mut Plan,
    ) -> ApiResult<()> {
        let mut unlisted = self.grants.remove(&agent.id).unwrap_or_default();
        let count = listed.len();
        for (index, new) in listed.into_iter().enumerate() {
            let (grant, event) = match unlisted.remove(new.tool_name.as_str()) {
                None => {
                    let grant = self.validate_grant(agent.id, index, new)?;
                    plan.agent(Op::Add, &agent.name, &grant);
                    let event = grants::audit_event(&grant, "permission_grant", None, Some(&grant));
                    (grant, event)
                }
                Some(before) => {
                    let Some(after) = grants::updated(&before, new) else {
                        continue;
                    };
                    plan.agent(Op::Change, &agent.name, format!("{before} → {after}"));
                    let event = grants::audit_event(
                        &after,
                        "permission_updated",
                        Some(&before),
                        Some(&after),
                    );
                    (after, event)
                }
            };
            self.writes.granted.push(grant);
            self.writes.events.push(event);
        }
        if self.keeps_unlisted {
            return grants::check_limit("grants", count + unlisted.len());
        }
        for grant in unlisted.into_values() {
            plan.agent(Op::Remove, &agent.name, &grant);
            self.writes.revoked.push(grant.id);
            (self.writes.events).push(grants::audit_event(
                &grant,
                "permission_revoke",
                Some(&grant),
                None,
            ));
        }
        Ok(())
    }

    fn replace_roles(
        &mut self,
        agent: &Resource,
        listed: Vec<Label>,
        plan: &mut Plan,
    ) -> ApiResult<()> {
        let held = self.assignments.remove(&agent.id).unwrap_or_default();
        let mut wanted = self.resolve(listed)?;
        if self.keeps_unlisted {
            wanted.extend(held.clone());
        }
        for (these, others, assigned) in [(&wanted, &held, true), (&held, &wanted, false)] {
            let (op, rows) = match assigned {
                true => (Op::Add, &mut self.writes.assigned),
                false => (Op::Remove, &mut self.writes.unassigned),
            };
            for (name, role) in these.iter().filter(|(name, _)| !others.contains_key(*name)) {
                plan.agent(op, &agent.name, format!("role {name:?}"));
                rows.push((agent.id, *role));
                (self.writes.events).push(assignment_event(assigned, *role, name, agent.id));
            }
        }
        roles::check_limit("roles", wanted.len())
    }

    fn validate_grant(&self, agent: Uuid, index: usize, new: NewGrant) -> ApiResult<Grant> {
        let checked = self.naming.check("tool_name", new.tool_name.as_str());
        checked.map_err(|error| error.within(&format!("grants[{index}]")))?;
        Ok(grants::build(new, agent, &self.actor))
    }

    fn resolve(&self, names: Vec<Label>) -> ApiResult<BTreeMap<String, Uuid>> {
        let resolve = |(index, Label(name)): (usize, Label)| match self.roles.get(&name) {
            Some(id) => Ok((name, *id)),
            None => {
                let rule = format!(
                    "no role named {} will exist after this apply",
                    quoted(&name)
                );
                Err(ApiError::invalid(&format!("roles[{index}]"), rule))
            }
        };
        names.into_iter().enumerate().map(resolve).collect()
    }

    pub async fn store(self, change: &mut Change) -> sqlx::Result<()> {
        let writes = self.writes;
        let revoke = change.sql("delete from grants where tenant_id = $1 and id = any($2)");
        revoke.bind(writes.revoked).run().await?;
        grants::store_all(change, &writes.granted).await?;
        roles::store_assignments(change, &writes.unassigned, false).await?;
        roles::store_assignments(change, &writes.assigned, true).await?;
        agents::increment_versions(change, &writes.edited).await?;
        for event in writes.events {
            change.record(event);
        }
        Ok(())
    }
}
