//! `POST /apply`.

use std::collections::HashSet;
use std::hash::Hash;

use grantry_api::policy_files::{Applied, ApplyOptions, Policy};
use grantry_api::{Reply, quoted};
use grantry_store::{Event, Touched};
use serde_json::json;

use super::effects::{self, State};
use super::plan::Plan;
use super::{agents, roles};
use crate::access::gate::Caller;
use crate::policy::rules::Key;
use crate::wire::{ApiError, ApiResult, Body, Params};

pub async fn apply_policy(
    caller: Caller,
    Params(mut options): Params<ApplyOptions>,
    Body(policy): Body<Policy>,
) -> ApiResult<Reply<Applied>> {
    reject_duplicates(&policy)?;
    if has_rules(&policy) {
        options.rules = Some(true);
    }
    let mut change = match options.dry_run {
        true => caller.dry_run().await?,
        false => caller.change().await?,
    };
    let before = match options.dry_run {
        true => Some(State::read(&mut change, &caller).await?),
        false => None,
    };

    let mut plan = Plan::by(change.actor());
    let roles = roles::apply(&mut change, &caller, policy.roles, options, &mut plan).await?;
    if let Some(listed) = policy.agents {
        agents::apply(
            &mut change,
            &caller,
            listed,
            &roles.kept,
            options,
            &mut plan,
        )
        .await?;
    }
    roles::prune(&mut change, &caller, roles.pruned, options, &mut plan).await?;

    let (mut revision, mut effects) = (change.revision(), None);
    if let Some(before) = before {
        change.refresh_statistics().await?;
        change.check_approval().await?;
        let after = State::read(&mut change, &caller).await?;
        drop(change);
        effects = Some(effects::between(before, after, &plan).await?);
    } else if plan.steps.is_empty() {
        drop(change);
    } else {
        let summary =
            json!({ "changes": plan.steps.len(), "prune": options.prune, "merge": options.merge });
        let event = Event::new(
            "policy_applied",
            "tenant",
            change.tenant().0,
            Touched::Nothing,
        );
        revision = change.commit(event.after(&summary)).await?;
    }
    let applied = Applied {
        dry_run: options.dry_run,
        changes: plan.steps,
        effects,
    };
    Ok(Reply::written(applied, revision).with_warnings(plan.review.warnings(&caller).await))
}

/// Whether the document has anything that a 0.1.0 client could not have written.
fn has_rules(policy: &Policy) -> bool {
    let agents = policy.agents.iter().flatten();
    let mut grants = agents.flat_map(|agent| agent.grants.iter().flatten());
    grants.any(|rule| !rule.is_plain())
        || policy.roles.iter().flatten().any(|it| it.rules.is_some())
}

/// Rejects duplicate roles, agents and rules, since neither entry can be assumed to be right.
pub fn reject_duplicates(policy: &Policy) -> ApiResult<()> {
    let roles = policy
        .roles
        .iter()
        .flatten()
        .map(|role| (role.name.0.as_str(), ()));
    ensure_unique(roles, |index| format!("roles[{index}].name"))?;
    let agents = || policy.agents.iter().flatten();
    let names = agents().map(|agent| (agent.name.as_str(), ()));
    ensure_unique(names, |index| format!("agents[{index}].name"))?;
    agents().enumerate().try_for_each(|(agent_index, agent)| {
        let rules = agent.grants.iter().flatten();
        let keys = rules.map(|rule| (rule.tool_name.as_str(), Key::for_agent(rule)));
        ensure_unique(keys, |index| {
            format!("agents[{agent_index}].grants[{index}].tool_name")
        })
    })
}

/// Each entry is a name, and whatever tells apart entries with the same name.
fn ensure_unique<'n>(
    entries: impl Iterator<Item = (&'n str, impl Copy + Eq + Hash)>,
    field: impl Fn(usize) -> String,
) -> ApiResult<()> {
    let mut seen = HashSet::new();
    match entries.enumerate().find(|(_, entry)| !seen.insert(*entry)) {
        None => Ok(()),
        Some((index, (name, _))) => {
            let rule = format!("{} is listed twice; keep one", quoted(name));
            Err(ApiError::invalid(&field(index), rule))
        }
    }
}
