//! `POST /apply`.

use grantry_api::Reply;
use grantry_api::policy_files::{Applied, ApplyOptions, Policy};
use grantry_store::{Event, Touched};
use serde_json::json;

use super::document::ensure_no_repeats;
use super::effects::{self, State};
use super::plan::Plan;
use super::{agents, roles};
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body, Params};

pub async fn apply_policy(
    caller: Caller,
    Params(options): Params<ApplyOptions>,
    Body(policy): Body<Policy>,
) -> ApiResult<Reply<Applied>> {
    ensure_no_repeats(&policy)?;
    let mut change = match options.dry_run {
        true => caller.dry_run().await?,
        false => caller.change().await?,
    };
    let before = match options.dry_run {
        true => Some(State::read(&mut change, &caller).await?),
        false => None,
    };

    let mut plan = Plan::default();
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
    roles::prune(&mut change, &caller, roles.pruned, &mut plan).await?;

    let (mut revision, mut effects) = (change.revision(), None);
    if let Some(before) = before {
        change.refresh_statistics().await?;
        change.check_approval().await?;
        let after = State::read(&mut change, &caller).await?;
        drop(change);
        effects = Some(effects::between(before, after, &plan).await?);
    } else if !plan.0.is_empty() {
        let summary =
            json!({ "changes": plan.0.len(), "prune": options.prune, "merge": options.merge });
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
        changes: plan.0,
        effects,
    };
    Ok(Reply::written(applied, revision))
}
