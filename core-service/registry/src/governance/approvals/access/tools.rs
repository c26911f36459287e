//! Evaluates each known tool with the policy engine, before and after a request's changes.

use std::collections::{BTreeSet, HashMap};

use anyhow::Context;
use grantry_api::approvals::{Access, AccessDifference, AccessRule};
use grantry_api::grants::MAX_GRANTS_PER_AGENT;
use grantry_api::rules::RuleAction;
use grantry_engine::{
    Agent, Effect, Grant, Payload, PayloadBuilder, Snapshot, Switches, Timestamp, ToolName,
    ToolPattern,
};
use uuid::Uuid;

use super::Proposal;
use super::state::{AgentRules, State};
use crate::policy::rules::ToolAccess;
use crate::policy::snapshot::timestamp;

/// The most decisions to evaluate for a role: agents times tools times edges.
const MAX_DECISIONS: usize = 500_000;
/// How many labels are tried one at a time.
const MAX_LABELS: usize = 32;
const PROBE: &str = "wildcards";

impl Proposal {
    /// Computes the access diff. This can take a second, so call it on a blocking thread.
    pub fn access(&self, known_tools: &[String]) -> anyhow::Result<Access> {
        // No decision can differ for a tool that no changed pattern matches.
        let tools = Vec::from_iter(matched_tools(self.changed.all(), known_tools)?);
        let is_allow = |rule: &&AccessRule| rule.action == RuleAction::Allow;
        let given = matched_tools(self.changed.gains.iter().filter(is_allow), known_tools)?;
        let taken = matched_tools(self.changed.loses.iter().filter(is_allow), known_tools)?;
        let label_sets = self.label_sets();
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
                let id = old_agent.id_in_payload(index).to_string();
                let (old_view, new_view) = (old.agent(&id), new.agent(&id));
                let expiries = Expiries::of([(&before, old_agent), (&after, new_agent)]);
                for (tool_index, tool) in tools.iter().enumerate() {
                    // Asking only about the present would let a DENY that expires in an hour hide
                    // an ALLOW.
                    for time in expiries.times_from(now, tool) {
                        let had = ToolAccess::of(&old, old_view.as_ref(), tool, time);
                        let has = ToolAccess::of(&new, new_view.as_ref(), tool, time);
                        // Behind a condition, the engine does not show a plain ALLOW come or go.
                        let is_masked = had.depends_on_the_call() && has.depends_on_the_call();
                        if has.exceeds(&had) || is_masked && given.contains(tool) {
                            gains.mark(tool_index, index);
                        }
                        if had.exceeds(&has) || is_masked && taken.contains(tool) {
                            loses.mark(tool_index, index);
                        }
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

fn snapshot(payload: &Payload, labels: &[String]) -> anyhow::Result<Snapshot> {
    Snapshot::from_payload(payload, 0, labels)
        .context("the engine rejected a payload that the core built")
}

/// The tools that these rules name, and the known ones that their wildcards cover.
fn matched_tools<'t>(
    rules: impl Iterator<Item = &'t AccessRule>,
    known: &'t [String],
) -> anyhow::Result<BTreeSet<&'t str>> {
    let (wildcards, names): (Vec<_>, _) = rules.partition(|rule| rule.is_wildcard());
    let mut tools = BTreeSet::from_iter(names.into_iter().map(|rule| rule.pattern.as_str()));
    let wildcards = BTreeSet::from_iter(wildcards.into_iter().map(|rule| &rule.pattern));
    // The engine's index finds the matches faster than trying each wildcard would.
    for patterns in Vec::from_iter(wildcards).chunks(MAX_GRANTS_PER_AGENT) {
        let allow = |pattern: &&String| {
            anyhow::Ok(Grant {
                pattern: pattern.parse()?,
                effect: Effect::Allow,
                expires_at: None,
            })
        };
        let mut builder = PayloadBuilder::new(&Switches::default());
        builder.add_agent(&Agent {
            id: Uuid::max(),
            name: PROBE.parse()?,
            active: true,
            trust: 0,
            roles: Vec::new(),
            grants: patterns.iter().map(allow).collect::<Result<_, _>>()?,
            keys: Vec::new(),
        });
        let probe = snapshot(&builder.finish()?, &[])?;
        let known = known.iter().map(String::as_str);
        tools.extend(known.filter(|tool| probe.decide(PROBE, tool, Timestamp(0)).allows()));
    }
    Ok(tools)
}

/// When an agent's rules and those of its roles expire, by pattern.
#[derive(Default)]
struct Expiries<'s> {
    exact: HashMap<&'s str, Vec<Timestamp>>,
    wildcards: Vec<(ToolPattern, Timestamp)>,
}

impl<'s> Expiries<'s> {
    fn of(versions: [(&'s State, &'s AgentRules); 2]) -> Self {
        let mut expiries = Self::default();
        for (state, agent) in versions {
            let roles = agent.roles.iter().flat_map(|role| state.chain(*role));
            for rule in agent.rules.iter().chain(roles.flat_map(|role| &role.rules)) {
                let Some(time) = rule.expires_at.map(timestamp) else {
                    continue;
                };
                match ToolPattern::parse(&rule.tool_name) {
                    Ok(pattern) if pattern.is_wildcard() => {
                        expiries.wildcards.push((pattern, time))
                    }
                    _ => (expiries.exact.entry(&rule.tool_name).or_default()).push(time),
                }
            }
        }
        expiries
    }

    /// `now`, and each later time at which a decision about the tool can change.
    fn times_from(&self, now: Timestamp, tool: &str) -> BTreeSet<Timestamp> {
        let name = ToolName::parse(tool).ok();
        let matches = |pattern: &ToolPattern| name.as_ref().is_some_and(|it| pattern.matches(it));
        let wildcards = self
            .wildcards
            .iter()
            .filter(|(pattern, _)| matches(pattern));
        let exact = self.exact.get(tool).into_iter().flatten();
        let times = exact.chain(wildcards.map(|(_, time)| time)).copied();
        times.filter(|time| *time > now).chain([now]).collect()
    }
}
