//! The workload as Cedar policies. Policies, entities and requests are all built before timing,
//! and each request is evaluated against its own agent's policies only.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityTypeName, EntityUid, Policy,
    PolicyId, PolicySet, Request, RestrictedExpression,
};

use crate::workload::{Agent, Call, Role, Workload};

#[derive(Clone, Copy)]
pub enum Layout {
    /// A policy for each of the agent's grants and roles: Cedar's usual advice on slicing.
    Sliced,
    /// At most one permit and one forbid for each agent, with trust settled beforehand and
    /// exact names in a ready-made set. Faster, but it cannot say which rule decided.
    Merged,
}

pub struct Cedar {
    authorizer: Authorizer,
    entities: Entities,
    policies: Vec<PolicySet>,
    requests: Vec<(usize, Request)>,
}

impl Cedar {
    pub fn new(workload: &Workload, calls: &[Call], layout: Layout) -> Result<Self> {
        let mut parsed = HashMap::new();
        let mut policies = Vec::new();
        let mut entities = Vec::new();
        for agent in &workload.agents {
            let (texts, attribute) = match layout {
                Layout::Sliced => sliced(workload, agent),
                Layout::Merged => merged(workload, agent),
            };
            policies.push(policy_set(texts, &mut parsed)?);
            let uid = uid("Agent", &agent.name)?;
            entities.push(Entity::new(
                uid,
                HashMap::from([attribute]),
                HashSet::new(),
            )?);
        }
        let requests = calls.iter().map(|call| Ok((call.agent, request(call)?)));
        Ok(Self {
            authorizer: Authorizer::new(),
            entities: Entities::from_entities(entities, None)?,
            policies,
            requests: requests.collect::<Result<_>>()?,
        })
    }

    /// Whether each call is allowed, in order.
    pub fn answers(&self) -> impl Iterator<Item = bool> {
        self.requests.iter().map(|(agent, request)| {
            let policies = &self.policies[*agent];
            let response = self
                .authorizer
                .is_authorized(request, policies, &self.entities);
            response.decision() == Decision::Allow
        })
    }
}

/// An agent's policies, and the attribute of its entity that they read.
type Slice = (Vec<String>, (String, RestrictedExpression));

fn sliced(workload: &Workload, agent: &Agent) -> Slice {
    let mut texts = Vec::new();
    for (effect, patterns) in [("permit", &agent.allowed), ("forbid", &agent.denied)] {
        texts.extend(
            patterns
                .iter()
                .filter_map(|pattern| match pattern.contains('*') {
                    true => policy(effect, any_of([pattern])),
                    false => Some(format!(
                        r#"{effect}(principal, action, resource == Tool::"{pattern}");"#
                    )),
                }),
        );
    }
    for &role in &agent.roles {
        let chain = || workload.chain(role);
        let mut allows = any_of(chain().flat_map(|role| &role.allowed));
        if let trust @ 1.. = min_trust(chain()) {
            allows = allows.map(|allows| format!("principal.trust >= {trust} && ({allows})"));
        }
        texts.extend(policy("permit", allows));
        texts.extend(policy(
            "forbid",
            any_of(chain().flat_map(|role| &role.denied)),
        ));
    }
    (
        texts,
        (
            "trust".into(),
            RestrictedExpression::new_long(agent.trust.into()),
        ),
    )
}

fn merged(workload: &Workload, agent: &Agent) -> Slice {
    let mut allowed: Vec<_> = agent.allowed.iter().collect();
    let mut denied: Vec<_> = agent.denied.iter().collect();
    for &role in &agent.roles {
        denied.extend(workload.chain(role).flat_map(|role| &role.denied));
        if agent.trust >= min_trust(workload.chain(role)) {
            allowed.extend(workload.chain(role).flat_map(|role| &role.allowed));
        }
    }
    let (wildcards, exact): (Vec<_>, Vec<_>) = allowed.into_iter().partition(|p| p.contains('*'));
    let in_set = "principal.tools.contains(context.tool)".to_owned();
    let allows = Vec::from_iter([in_set].into_iter().chain(any_of(wildcards))).join(" || ");
    let texts = [
        policy("permit", Some(allows)),
        policy("forbid", any_of(denied)),
    ];
    let exact = exact
        .into_iter()
        .cloned()
        .map(RestrictedExpression::new_string);
    (
        texts.into_iter().flatten().collect(),
        ("tools".into(), RestrictedExpression::new_set(exact)),
    )
}

fn min_trust<'a>(chain: impl Iterator<Item = &'a Role>) -> u8 {
    chain.map(|role| role.min_trust).max().unwrap_or(0)
}

/// The condition that the tool matches one of `patterns`, if there are any.
fn any_of<'a>(patterns: impl IntoIterator<Item = &'a String>) -> Option<String> {
    let test = |pattern: &String| {
        let operator = if pattern.contains('*') { "like" } else { "==" };
        format!(r#"context.tool {operator} "{pattern}""#)
    };
    patterns
        .into_iter()
        .map(test)
        .reduce(|all, next| format!("{all} || {next}"))
}

fn policy(effect: &str, condition: Option<String>) -> Option<String> {
    condition
        .map(|condition| format!("{effect}(principal, action, resource) when {{ {condition} }};"))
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
