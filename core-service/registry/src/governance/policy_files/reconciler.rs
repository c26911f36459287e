//! Reconciles agents' rules and role assignments with a policy document.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;

use grantry_api::policy_files::{ApplyOptions, Op};
use grantry_api::rules::{NewRule, Rule, RuleAction};
use grantry_api::{Label, quoted};
use grantry_store::{Change, Event};
use uuid::Uuid;

use super::plan::Plan;
use crate::access::acl::Resource;
use crate::policy::roles::{self, assignment_event};
use crate::policy::rules::{self, Edit, Holder, Key, Review};
use crate::policy::settings::Naming;
use crate::policy::{agents, grants};
use crate::wire::{ApiError, ApiResult};

pub struct GrantReconciler<'r> {
    roles: &'r HashMap<String, Uuid>,
    naming: Naming,
    keeps_unlisted: bool,
    /// Whether the document's author could see rules that are not plain.
    knows_rules: bool,
    /// The current rules by agent. `assignments` is by agent and role name.
    rules: HashMap<Uuid, Vec<Rule>>,
    assignments: HashMap<Uuid, BTreeMap<String, Uuid>>,
    writes: Writes,
}

#[derive(Default)]
struct Writes {
    edits: Vec<Edit>,
    /// Pairs of agent id and role id.
    unassigned: Vec<(Uuid, Uuid)>,
    assigned: Vec<(Uuid, Uuid)>,
    edited: Vec<Uuid>,
    events: Vec<Event>,
}

/// A new agent's initial rules and roles.
pub struct Summary {
    pub rules: Vec<Rule>,
    pub roles: Vec<String>,
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "grants: {}, roles: {}",
            self.rules.len(),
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
        Ok(Self {
            roles,
            naming: Naming::read(change).await?,
            keeps_unlisted: options.merge,
            knows_rules: options.rules == Some(true),
            rules: rules::by_holder(rules::of_agents(change, agents).await?),
            assignments: roles::assigned_to(change, agents).await?,
            writes: Writes::default(),
        })
    }

    /// Queues a new agent's rules and roles. They are audited in its registration event.
    pub fn add_for_new_agent(
        &mut self,
        agent: Uuid,
        grants: Option<Vec<NewRule>>,
        roles: Option<Vec<Label>>,
        review: &mut Review,
    ) -> ApiResult<Summary> {
        let rules = self.build(agent, grants.unwrap_or_default(), &[], review)?;
        let roles = self.resolve(roles.unwrap_or_default())?;
        (self.writes.edits).extend(rules.iter().cloned().map(Edit::Add));
        (self.writes.assigned).extend(roles.values().map(|role| (agent, *role)));
        roles
            .values()
            .for_each(|role| review.note_assignment(*role));
        let roles = roles.into_keys().collect();
        Ok(Summary { rules, roles })
    }

    /// Reconciles an existing agent's rules and roles. An omitted list is unchanged.
    pub fn replace(
        &mut self,
        agent: &Resource,
        grants: Option<Vec<NewRule>>,
        roles: Option<Vec<Label>>,
        plan: &mut Plan,
    ) -> ApiResult<()> {
        let events = self.writes.events.len();
        if let Some(grants) = grants {
            self.replace_rules(agent, grants, plan)?;
        }
        if let Some(roles) = roles {
            self.replace_roles(agent, roles, plan)?;
        }
        (self.writes.edited).extend((self.writes.events.len() > events).then_some(agent.id));
        Ok(())
    }

    fn replace_rules(
        &mut self,
        agent: &Resource,
        listed: Vec<NewRule>,
        plan: &mut Plan,
    ) -> ApiResult<()> {
        let held = self.rules.remove(&agent.id).unwrap_or_default();
        let mut wanted = self.build(agent.id, listed, &held, &mut plan.review)?;
        // A merge lists only what its author wants to change, so a DENY in one is meant.
        let echoed = match self.knows_rules || self.keeps_unlisted {
            true => HashSet::new(),
            false => take_echoed_denials(&mut wanted, &held),
        };
        for pattern in &echoed {
            plan.review.warn(format!(
                "The DENY of {pattern:?} for the agent {:?} was not stored: it repeats how another \
                 rule reads in this kind of document. To deny every call, apply with rules=true.",
                agent.name
            ));
        }
        let listed: HashSet<Key> = wanted.iter().map(Key::of).collect();
        let mut kept = Vec::new();
        for rule in held.iter().filter(|rule| !listed.contains(&Key::of(rule))) {
            let is_unseen = !self.knows_rules && !rule.is_plain();
            if is_unseen {
                plan.review.warn(format!(
                    "The agent {:?} keeps the {rule}, which this document cannot show. To change \
                     it, apply with rules=true.",
                    agent.name
                ));
            }
            if self.keeps_unlisted || is_unseen || echoed.contains(&rule.tool_name) {
                kept.push(rule.clone());
            }
        }
        wanted.append(&mut kept);
        for edit in rules::edits_between(&held, &mut wanted) {
            plan.agent(edit.op(), &agent.name, &edit);
            self.writes.events.push(edit.event());
            self.writes.edits.push(edit);
        }
        rules::ensure_agent_limit("grants", wanted.len())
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
                if assigned {
                    plan.review.note_assignment(*role);
                }
                (self.writes.events).push(assignment_event(assigned, *role, name, agent.id));
            }
        }
        roles::check_limit("roles", wanted.len())
    }

    /// Builds the listed rules. The tenant's naming rule applies to patterns that are not `held`.
    fn build(
        &self,
        agent: Uuid,
        listed: Vec<NewRule>,
        held: &[Rule],
        review: &mut Review,
    ) -> ApiResult<Vec<Rule>> {
        let rules = review.build_all(Holder::Agent(agent), "grants", listed)?;
        let known: HashSet<&String> = held.iter().map(|rule| &rule.tool_name).collect();
        for (index, rule) in rules.iter().enumerate() {
            if !known.contains(&rule.tool_name) {
                let checked = self.naming.check("tool_name", &rule.tool_name);
                checked.map_err(|error| error.within(&format!("grants[{index}]")))?;
            }
        }
        Ok(rules)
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
        rules::store(change, &writes.edits).await?;
        roles::store_assignments(change, &writes.unassigned, false).await?;
        roles::store_assignments(change, &writes.assigned, true).await?;
        agents::increment_versions(change, &writes.edited).await?;
        for event in writes.events {
            change.record(event);
        }
        Ok(())
    }
}

/// Removes from `wanted` each DENY that only repeats how another kind of rule reads as a grant.
/// Returns their patterns.
fn take_echoed_denials(wanted: &mut Vec<Rule>, held: &[Rule]) -> HashSet<String> {
    let shown = grants::shown_denials(held);
    let is_echo = |rule: &mut Rule| {
        let denial = shown.get(&(rule.agent_id, rule.tool_name.as_str()));
        rule.action == RuleAction::Deny
            && denial.is_some_and(|it| !it.is_plain() && it.expires_at == rule.expires_at)
    };
    let echoes = wanted.extract_if(.., is_echo);
    echoes.map(|rule| rule.tool_name).collect()
}
