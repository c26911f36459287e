//! Evaluates each known tool with the policy engine, before and after a request's changes.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use anyhow::Context;
use grantry_api::approvals::{Access, AccessDifference};
use grantry_engine::{AgentView, Payload, Reason, Snapshot, Timestamp};
use uuid::Uuid;

use super::Proposal;
use super::state::{AgentRules, RoleRules, State, name_in_payload, timestamp};

/// The most decisions to evaluate for a role: agents times tools times edges.
const MAX_DECISIONS: usize = 500_000;
/// How many labels are tried one at a time.
const MAX_LABELS: usize = 32;
const NEVER: Timestamp = Timestamp(u64::MAX);

impl Proposal {
    /// Computes the access diff. This can take a second, so call it on a blocking thread.
    pub fn access(&self, known_tools: &[String]) -> anyhow::Result<Access> {
        let (tools, label_sets) = (self.affected_tools(known_tools)?, self.label_sets());
        let examined = (MAX_DECISIONS / (tools.len() * label_sets.len()).max(1)).max(2);
        let [before, after] = [&self.before, &self.after].map(|state| State {
            agents: state.agents.iter().take(examined).cloned().collect(),
            roles: state.roles.clone(),
        });
        let (old_payload, new_payload) = (before.payload()?, after.payload()?);
        let [mut gains, mut loses] = [(); 2].map(|()| ChangedDecisions {
            tools: vec![false; tools.len()],
            agents: vec![false; before.agents.len()],
        });
        let now = timestamp(self.now);
        for labels in &label_sets {
            let (old, new) = (
                snapshot(&old_payload, labels)?,
                snapshot(&new_payload, labels)?,
            );
            for (index, (old_agent, new_agent)) in
                before.agents.iter().zip(&after.agents).enumerate()
            {
                let name = name_in_payload(index);
                let (old_view, new_view) = (old.agent(&name), new.agent(&name));
                for (tool_index, tool) in tools.iter().enumerate() {
                    let old_period = allowed_period(&old, old_view.as_ref(), old_agent, tool, now);
                    let new_period = allowed_period(&new, new_view.as_ref(), new_agent, tool, now);
                    if exceeds(&new_period, &old_period) {
                        gains.mark(tool_index, index);
                    }
                    if exceeds(&old_period, &new_period) {
                        loses.mark(tool_index, index);
                    }
                }
            }
        }
        let is_holder = |name: &&str| self.holders.is_some() && !name.is_empty();
        let names = || before.agents.iter().map(|agent| agent.name.as_str());
        let difference = |patterns: &[_], changed: ChangedDecisions| AccessDifference {
            patterns: Vec::from(patterns),
            tools: marked(tools.iter().copied(), changed.tools)
                .map(String::from)
                .collect(),
            agents: (marked(names(), changed.agents)
                .filter(is_holder)
                .map(String::from))
            .collect(),
            ..AccessDifference::default()
        };
        let examined = names().filter(is_holder).count();
        Ok(Access {
            gains: difference(&self.changed.gains, gains),
            loses: difference(&self.changed.loses, loses),
            once_active: self.once_active,
            unexamined_agents: match tools.is_empty() {
                true => 0,
                false => self.holders.unwrap_or(0).saturating_sub(examined),
            },
        })
    }

    /// The tools that a changed pattern names or covers. No other decision can differ.
    fn affected_tools<'t>(&'t self, known: &'t [String]) -> anyhow::Result<Vec<&'t str>> {
        let (wildcards, names): (Vec<_>, _) = self.changed.all().partition(|it| it.is_wildcard());
        // The engine's index finds the matches faster than trying each wildcard would.
        let role = RoleRules {
            id: Uuid::max(),
            name: "wildcards".into(),
            is_active: true,
            allowed: Vec::from_iter(BTreeSet::from_iter(
                wildcards.iter().map(|rule| rule.pattern.clone()),
            )),
            ..RoleRules::default()
        };
        let probe = State {
            agents: vec![AgentRules::with_role(role.id, 0)],
            roles: HashMap::from([(role.id, role)]),
        };
        let (probe, agent) = (snapshot(&probe.payload()?, &[])?, name_in_payload(0));
        let covered =
            (known.iter()).filter(|tool| probe.decide(&agent, tool, Timestamp(0)).allows());
        let named = names.into_iter().map(|rule| &rule.pattern);
        let sorted: BTreeSet<&str> = covered.chain(named).map(String::as_str).collect();
        Ok(Vec::from_iter(sorted))
    }

    /// The edge label sets to evaluate: none, all, and each label that a changed rule requires.
    fn label_sets(&self) -> BTreeSet<Vec<String>> {
        let roles = self.before.roles.values().chain(self.after.roles.values());
        let all = BTreeSet::from_iter(roles.flat_map(|role| role.scopes.iter().cloned()));
        let required =
            BTreeSet::from_iter(self.changed.all().flat_map(|it| it.scopes.iter().flatten()));
        let single = required
            .into_iter()
            .take(MAX_LABELS)
            .map(|it| vec![it.clone()]);
        single.chain([Vec::new(), Vec::from_iter(all)]).collect()
    }
}

/// For each tool and each agent, whether a decision changes in one direction.
struct ChangedDecisions {
    tools: Vec<bool>,
    agents: Vec<bool>,
}

impl ChangedDecisions {
    fn mark(&mut self, tool: usize, agent: usize) {
        if let Some((tool, agent)) = self.tools.get_mut(tool).zip(self.agents.get_mut(agent)) {
            (*tool, *agent) = (true, true);
        }
    }
}

fn marked<T>(items: impl Iterator<Item = T>, marks: Vec<bool>) -> impl Iterator<Item = T> {
    (items.zip(marks)).filter_map(|(item, is_marked)| is_marked.then_some(item))
}

/// Whether `period` includes a time that `other` does not.
fn exceeds(period: &Range<Timestamp>, other: &Range<Timestamp>) -> bool {
    !period.is_empty() && (period.start < other.start || period.end > other.end)
}

fn snapshot(payload: &Payload, labels: &[String]) -> anyhow::Result<Snapshot> {
    Snapshot::from_payload(payload, 0, labels)
        .context("the engine rejected a payload that the core built")
}

/// When the agent may call the tool, from `now` on. Asking only about the present would let a DENY
/// that expires in an hour hide an ALLOW.
fn allowed_period(
    snapshot: &Snapshot,
    view: Option<&AgentView<'_>>,
    agent: &AgentRules,
    tool: &str,
    now: Timestamp,
) -> Range<Timestamp> {
    let (mut time, mut start) = (now, NEVER);
    // A decision holds until the grant that determined it expires.
    while time < NEVER {
        let decision = snapshot.decide_for(view, tool, time);
        if decision.allows() {
            start = start.min(time);
        } else if start < NEVER {
            break;
        }
        let by_grant = matches!(
            decision.reason,
            Reason::AllowedByGrant | Reason::DeniedByGrant
        );
        let grant = decision.matched.filter(|_| by_grant);
        let expiry = grant.and_then(|pattern| agent.expiry_of(pattern));
        time = expiry.filter(|expiry| *expiry > time).unwrap_or(NEVER);
    }
    start..time
}
