//! Applies a policy document's agents. New agents are inserted in bulk.

use std::collections::HashMap;

use grantry_api::acl::{Action, Kind};
use grantry_api::agents::{AgentPatch, AgentRecord};
use grantry_api::policy_files::{AgentPolicy, ApplyOptions, Op, SubjectKind};
use grantry_api::rules::Rule;
use grantry_store::{Change, differences};
use serde_json::json;
use uuid::Uuid;

use super::plan::Plan;
use super::reconciler::GrantReconciler;
use crate::access::acl::{self, Resource};
use crate::access::gate::Caller;
use crate::policy::agents::{self, Registration};
use crate::policy::grants::as_grant;
use crate::wire::{ApiError, ApiResult};

pub async fn apply(
    change: &mut Change,
    caller: &Caller,
    listed: Vec<AgentPolicy>,
    roles: &HashMap<String, Uuid>,
    options: ApplyOptions,
    plan: &mut Plan,
) -> ApiResult<()> {
    let names: Vec<&str> = listed.iter().map(|agent| agent.name.as_str()).collect();
    let only = Some(names.as_slice()).filter(|_| !options.prune);
    let readable = acl::find_all(change, caller, Kind::Agent, only).await?;
    let ids: Vec<Uuid> = readable.iter().map(|agent| agent.id).collect();
    let mut records = agents::read_records(change, &ids).await?;
    let mut reconciler = GrantReconciler::read(change, &ids, roles, options).await?;
    let mut unlisted: HashMap<_, _> = readable.iter().map(|a| (a.name.as_str(), a)).collect();

    let (mut registrations, mut summaries) = (Vec::new(), HashMap::new());
    for (index, agent) in listed.into_iter().enumerate() {
        let path = format!("agents[{index}]");
        let name = agent.name.as_str();
        let locate = |error: ApiError| error.within(&path).about(SubjectKind::Agent, name);
        let known = unlisted.remove(name);
        let Some((resource, record)) = known.and_then(|a| Some((a, records.remove(&a.id)?))) else {
            let new = Registration::new(change, caller, agent.name.clone(), agent.fields).await;
            let new = new.map_err(locate)?;
            let summary = reconciler
                .add_for_new_agent(new.id, agent.grants, agent.roles, &mut plan.review)
                .map_err(locate)?;
            plan.agent(Op::Add, name, &summary);
            summaries.insert(new.id, summary);
            registrations.push(new);
            continue;
        };
        let steps = plan.steps.len();
        (reconciler.replace(resource, agent.grants, agent.roles, plan)).map_err(locate)?;
        let edited = edit(change, caller, resource, record, agent.fields, plan).await;
        edited.map_err(locate)?;
        if plan.steps.len() > steps {
            resource.ensure(caller, Action::Write).map_err(locate)?;
        }
    }

    for (record, event) in Registration::store_all(change, registrations).await? {
        let (mut state, summary) = (json!(record), summaries.remove(&record.id));
        if let (Some(state), Some(summary)) = (state.as_object_mut(), summary) {
            let (plain, others): (Vec<_>, Vec<_>) =
                summary.rules.into_iter().partition(Rule::is_plain);
            let grants = Vec::from_iter(plain.into_iter().map(as_grant));
            state.insert("permissions".into(), json!(grants));
            if !others.is_empty() {
                state.insert("rules".into(), json!(others));
            }
            state.insert("roles".into(), json!(summary.roles));
        }
        change.record(event.after(&state));
    }
    // Each rule's foreign key is checked with a plan that must know of the new agents.
    change.refresh_statistics().await?;
    reconciler.store(change).await?;

    for agent in readable
        .iter()
        .filter(|agent| options.prune && unlisted.contains_key(&*agent.name))
    {
        agent.ensure(caller, Action::Delete)?;
        let event = agents::delete(change, agent.id).await?;
        change.record(event);
        plan.agent(Op::Remove, &agent.name, "");
    }
    Ok(())
}

async fn edit(
    change: &mut Change,
    caller: &Caller,
    agent: &Resource,
    before: AgentRecord,
    mut fields: AgentPatch,
    plan: &mut Plan,
) -> ApiResult<()> {
    let ownership = std::mem::take(&mut fields.ownership);
    if !acl::transfer(change, caller, agent, ownership).await?
        && !agents::would_change(&fields, &before)
    {
        return Ok(());
    }
    let (after, event) = agents::store_patch(change, &before, fields).await?;
    change.record(event);
    for difference in differences(&before, &after) {
        plan.agent(Op::Change, &agent.name, difference);
    }
    Ok(())
}
