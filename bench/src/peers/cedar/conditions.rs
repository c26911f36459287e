//! The refunds as Cedar policies. Only the context and the request are built during timing.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, ensure};
use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, Request, RestrictedExpression,
};
use serde::Deserialize;

use super::{policy_set, sliced, uid};
use crate::{
    contest::Contender,
    workload::{REFUND_TOOL, Refund, Workload, refund_condition},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Setup {
    /// The agent's slice. serde reads only the three arguments that the policy needs.
    Sliced,
    /// The agent's slice, with Cedar's own reader, which takes any arguments.
    SlicedWithCedarsReader,
    /// Like `Sliced`, but without the agent's other grants and roles, so it does less than Grantry.
    OnePolicy,
}

#[derive(Deserialize)]
struct Arguments {
    amount: i64,
    currency: String,
    reason: String,
}

pub fn contender<'a>(
    workload: &Workload,
    refunds: &[Refund],
    setup: Setup,
) -> Result<Contender<'a>> {
    let (mut parsed, mut slices, mut entities) = (HashMap::new(), Vec::new(), Vec::new());
    for (index, agent) in workload.agents.iter().enumerate() {
        let mut texts = match setup {
            Setup::OnePolicy => Vec::new(),
            _ => sliced(workload, agent),
        };
        texts.push(format!(
            r#"permit(principal, action, resource == Tool::"{REFUND_TOOL}") when {{ {} }};"#,
            refund_condition(index, "context")
        ));
        slices.push(policy_set(texts, &mut parsed)?);
        let trust = RestrictedExpression::new_long(agent.trust.into());
        let attributes = HashMap::from([("trust".to_owned(), trust)]);
        let name = uid("Agent", &agent.name)?;
        entities.push(Entity::new(name, attributes, HashSet::new())?);
    }
    let (authorizer, entities) = (Authorizer::new(), Entities::from_entities(entities, None)?);
    let (action, tool) = (uid("Action", "call")?, uid("Tool", REFUND_TOOL)?);

    let mut calls = Vec::new();
    for refund in refunds {
        let mut json = refund.arguments.clone();
        if setup == Setup::SlicedWithCedarsReader {
            // The slice's wildcards read `context.tool`.
            json.insert_str(1, &format!(r#""tool":"{REFUND_TOOL}","#));
        }
        let principal = uid("Agent", &refund.call.agent_name)?;
        calls.push((refund.call.agent, principal, json));
    }
    let name = match setup {
        Setup::Sliced => "Cedar, sliced per agent",
        Setup::SlicedWithCedarsReader => "Cedar, sliced, its JSON reader",
        Setup::OnePolicy => "Cedar, the one policy alone",
    };
    Ok(Contender::of(
        name,
        calls,
        move |(agent, principal, json)| {
            let context = context(json, setup)?;
            let request = Request::new(
                principal.clone(),
                action.clone(),
                tool.clone(),
                context,
                None,
            )?;
            let response = authorizer.is_authorized(&request, &slices[*agent], &entities);
            // Cedar skips a policy that fails, and building the error would slow it down.
            let has_errors = response.diagnostics().errors().next().is_some();
            ensure!(!has_errors, "a Cedar policy failed on {json}");
            Ok(response.decision() == Decision::Allow)
        },
    ))
}

fn context(json: &str, setup: Setup) -> Result<Context> {
    if setup == Setup::SlicedWithCedarsReader {
        return Ok(Context::from_json_str(json, None)?);
    }
    let arguments: Arguments = serde_json::from_str(json)?;
    let text = RestrictedExpression::new_string;
    let pairs = [
        ("tool", text(REFUND_TOOL.to_owned())),
        ("amount", RestrictedExpression::new_long(arguments.amount)),
        ("currency", text(arguments.currency)),
        ("reason", text(arguments.reason)),
    ];
    let pairs = pairs.map(|(key, value)| (key.to_owned(), value));
    Ok(Context::from_pairs(pairs)?)
}
