//! The workload as Cedar policies. Policies, entities and requests are all built before timing.

pub mod conditions;

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityTypeName, EntityUid, Policy,
    PolicyId, PolicySet, Request, RestrictedExpression,
};

use crate::{
    contest::Contender,
    workload::{Agent, Call, Rules, Workload},
};

#[derive(Clone, Copy)]
pub enum Layout {
    /// A policy for each of the agent's grants and roles: Cedar's usual advice on slicing.
    Sliced,
    /// At most one permit and one forbid for each agent, with trust resolved beforehand and exact
    /// names in a ready-made set. Faster, but it cannot say which rule decided.
    Merged,
    /// One set for all agents, with a policy for each role and each distinct wildcard. Agents
    /// are members of what they hold, and carry their exact names as a set.
    OneSet,
}

pub fn contender<'a>(workload: &Workload, calls: &[Call], layout: Layout) -> Result<Contender<'a>> {
    let (mut parsed, mut policies, mut entities) = (HashMap::new(), Vec::new(), Vec::new());
    for agent in &workload.agents {
        let (name, trust) = (
            uid("Agent", &agent.name)?,
            RestrictedExpression::new_long(agent.trust.into()),
        );
        let mut attributes = HashMap::from([("trust".to_owned(), trust)]);
        let mut groups = HashSet::new();
        match layout {
            Layout::Sliced => policies.push(policy_set(sliced(workload, agent), &mut parsed)?),
            Layout::Merged => {
                let rules = workload.rules(agent);
                policies.push(policy_set(merged(&rules), &mut parsed)?);
                attributes.insert("tools".into(), exact_names(rules.allowed));
            }
            Layout::OneSet => {
                attributes.insert("tools".into(), exact_names(&agent.allowed));
                groups = groups_of(agent)
                    .map(|group| uid("Group", &group))
                    .collect::<Result<_>>()?;
            }
        }
        entities.push(Entity::new(name, attributes, groups)?);
    }
    if let Layout::OneSet = layout {
        policies.push(policy_set(one_set(workload), &mut parsed)?);
    }
    let (authorizer, entities) = (Authorizer::new(), Entities::from_entities(entities, None)?);
    let requests = calls
        .iter()
        .map(|call| Ok((call.agent % policies.len(), request(call)?)));
    let requests = requests.collect::<Result<Vec<_>>>()?;
    let name = match layout {
        Layout::Sliced => "Cedar, sliced per agent",
        Layout::Merged => "Cedar, merged per agent",
        Layout::OneSet => "Cedar, as one policy set",
    };
    Ok(Contender::of(name, requests, move |(set, request)| {
        let response = authorizer.is_authorized(request, &policies[*set], &entities);
        Ok(response.decision() == Decision::Allow)
    }))
}

const HAS_THE_NAME: &str = "principal.tools.contains(context.tool)";

fn sliced(workload: &Workload, agent: &Agent) -> Vec<String> {
    let mut texts = Vec::new();
    for (effect, patterns) in [("permit", &agent.allowed), ("forbid", &agent.denied)] {
        texts.extend(
            patterns
                .iter()
                .filter_map(|pattern| match pattern.contains('*') {
                    true => policy(effect, "", any_of([pattern])),
                    false => Some(format!(
                        r#"{effect}(principal, action, resource == Tool::"{pattern}");"#
                    )),
                }),
        );
    }
    texts.extend(
        agent
            .roles
            .iter()
            .flat_map(|&role| of_role(workload, role, "")),
    );
    texts
}

fn of_role(workload: &Workload, role: usize, scope: &str) -> impl Iterator<Item = String> + use<> {
    let mut allows = any_of(workload.chain(role).flat_map(|role| &role.allowed));
    if let trust @ 1.. = workload.min_trust(role) {
        allows = allows.map(|allows| format!("principal.trust >= {trust} && ({allows})"));
    }
    let denies = any_of(workload.chain(role).flat_map(|role| &role.denied));
    [
        policy("permit", scope, allows),
        policy("forbid", scope, denies),
    ]
    .into_iter()
    .flatten()
}

fn merged(rules: &Rules) -> Vec<String> {
    let wildcards = any_of(rules.allowed.iter().filter(|pattern| pattern.contains('*')));
    let allows = Vec::from_iter([HAS_THE_NAME.to_owned()].into_iter().chain(wildcards));
    let texts = [
        policy("permit", "", Some(allows.join(" || "))),
        policy("forbid", "", any_of(&rules.denied)),
    ];
    texts.into_iter().flatten().collect()
}

fn one_set(workload: &Workload) -> Vec<String> {
    let scope = |group: String| format!(r#" in Group::"{group}""#);
    let mut texts = Vec::from_iter(policy("permit", "", Some(HAS_THE_NAME.into())));
    for role in 0..workload.roles.len() {
        texts.extend(of_role(workload, role, &scope(role.to_string())));
    }
    for (effect, pattern) in workload.agents.iter().flat_map(shared_grants) {
        texts.extend(policy(
            effect,
            &scope(format!("{effect} {pattern}")),
            any_of([pattern]),
        ));
    }
    texts
}

/// The grants that [`Layout::OneSet`] has policies for, each with its effect.
fn shared_grants(agent: &Agent) -> impl Iterator<Item = (&str, &String)> {
    let wildcards = agent.allowed.iter().filter(|pattern| pattern.contains('*'));
    let denials = agent.denied.iter().map(|pattern| ("forbid", pattern));
    wildcards.map(|pattern| ("permit", pattern)).chain(denials)
}

fn groups_of(agent: &Agent) -> impl Iterator<Item = String> {
    let grants = shared_grants(agent).map(|(effect, pattern)| format!("{effect} {pattern}"));
    grants.chain(agent.roles.iter().map(usize::to_string))
}

fn exact_names(patterns: impl IntoIterator<Item: ToString>) -> RestrictedExpression {
    let texts = patterns.into_iter().map(|pattern| pattern.to_string());
    let names = texts.filter(|text| !text.contains('*'));
    RestrictedExpression::new_set(names.map(RestrictedExpression::new_string))
}

/// The condition that the tool matches one of `patterns`, if there are any.
fn any_of(patterns: impl IntoIterator<Item: ToString>) -> Option<String> {
    let test = |pattern: String| {
        let operator = if pattern.contains('*') { "like" } else { "==" };
        format!(r#"context.tool {operator} "{pattern}""#)
    };
    let tests = patterns
        .into_iter()
        .map(|pattern| test(pattern.to_string()));
    tests.reduce(|all, next| format!("{all} || {next}"))
}

/// `scope` narrows the principal.
fn policy(effect: &str, scope: &str, condition: Option<String>) -> Option<String> {
    Some(format!(
        "{effect}(principal{scope}, action, resource) when {{ {} }};",
        condition?
    ))
}

/// Agents share each parsed policy, which keeps more of Cedar's data in the processor's cache.
fn policy_set(mut texts: Vec<String>, parsed: &mut HashMap<String, Policy>) -> Result<PolicySet> {
    texts.sort();
    texts.dedup();
    let mut set = PolicySet::new();
    for text in texts {
        if !parsed.contains_key(&text) {
            let id = PolicyId::new(parsed.len().to_string());
            parsed.insert(text.clone(), Policy::parse(Some(id), &text)?);
        }
        set.add(parsed[&text].clone())?;
    }
    Ok(set)
}

fn request(call: &Call) -> Result<Request> {
    let tool = RestrictedExpression::new_string(call.tool.clone());
    Ok(Request::new(
        uid("Agent", &call.agent_name)?,
        uid("Action", "call")?,
        uid("Tool", &call.tool)?,
        Context::from_pairs([("tool".to_owned(), tool)])?,
        None,
    )?)
}

fn uid(kind: &str, id: &str) -> Result<EntityUid> {
    Ok(EntityUid::from_type_name_and_id(
        kind.parse::<EntityTypeName>()?,
        EntityId::new(id),
    ))
}
