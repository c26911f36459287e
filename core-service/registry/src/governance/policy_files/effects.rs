//! The known tools that each agent would gain or lose, as evaluated by the policy engine.

use std::collections::BTreeSet;

use anyhow::Context;
use grantry_api::policy_files::{Effect, Effects, SubjectKind};
use grantry_engine::{Payload, Snapshot, Timestamp};
use grantry_store::Session;
use sqlx::AssertSqlSafe;

use super::plan::Plan;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::policy::catalogue;
use crate::policy::rules::ToolAccess;
use crate::policy::snapshot::{Head, Selection, read_payload};
use crate::wire::ApiResult;

/// The most agent and tool pairs to evaluate.
const MAX_PAIRS: usize = 2_000_000;
/// The limit on gained and lost tools listed in a response.
const MAX_LISTED: usize = 20_000;

/// The tenant's policy before or after the change, as far as the caller may read it.
pub struct State {
    payload: Payload,
    now: Timestamp,
    tools: Vec<String>,
    /// The edge labels of every role, so that a tool counts if any edge would allow it.
    labels: Vec<String>,
    role_holders: Vec<String>,
}

impl State {
    pub async fn read(session: &mut Session, caller: &Caller) -> ApiResult<Self> {
        let visibility = VisibilityFilter::of(caller);
        let head = Head::read(session).await?;
        let names = session.sql(AssertSqlSafe(format!(
            "select array(select distinct unnest(scopes) from roles where tenant_id = $1), array(
                 select name from agents where tenant_id = $1 and {} and exists (
                     select from role_assignments where tenant_id = $1 and agent_id = agents.id
                 )
             )",
            visibility.shows("agents", "'agent'")
        )));
        let (labels, role_holders) = visibility.bind(names).uncached_plan().one().await?;
        Ok(Self {
            // The kill switch or a disabled server would mask the change's effect.
            payload: read_payload(session, &head, Selection::AllButSwitches).await?,
            now: head.confirmed_at,
            tools: catalogue::known_tools(session, caller).await?.value,
            labels,
            role_holders,
        })
    }

    fn snapshot(&self) -> anyhow::Result<Snapshot> {
        Snapshot::from_payload(&self.payload, 0, &self.labels)
            .context("the engine rejected a payload that the core built")
    }
}

pub async fn between(before: State, after: State, plan: &Plan) -> anyhow::Result<Effects> {
    let named = plan
        .steps
        .iter()
        .filter(|step| step.kind == SubjectKind::Agent);
    let mut agents: BTreeSet<String> = named.map(|step| step.name.clone()).collect();
    if plan.steps.iter().any(|step| step.kind == SubjectKind::Role) {
        agents.extend(before.role_holders.iter().cloned());
    }
    tokio::task::spawn_blocking(move || compare(&before, &after, agents)).await?
}

fn compare(before: &State, after: &State, agents: BTreeSet<String>) -> anyhow::Result<Effects> {
    let tools: BTreeSet<&String> = before.tools.iter().chain(&after.tools).collect();
    let (old, new) = (before.snapshot()?, after.snapshot()?);
    let mut effects = Effects {
        unexamined: agents.len(),
        agents: Vec::new(),
    };
    let mut listed = 0;
    for agent in agents.into_iter().take(MAX_PAIRS / tools.len().max(1)) {
        let (old_agent, new_agent) = (old.agent(&agent), new.agent(&agent));
        let (mut gains, mut loses) = (Vec::new(), Vec::new());
        for &tool in &tools {
            let had = ToolAccess::of(&old, old_agent.as_ref(), tool, after.now);
            let has = ToolAccess::of(&new, new_agent.as_ref(), tool, after.now);
            gains.extend(has.exceeds(&had).then(|| tool.clone()));
            loses.extend(had.exceeds(&has).then(|| tool.clone()));
        }
        effects.unexamined -= 1;
        listed += gains.len() + loses.len();
        if !gains.is_empty() || !loses.is_empty() {
            effects.agents.push(Effect {
                agent,
                gains,
                loses,
            });
        }
        if listed >= MAX_LISTED {
            break;
        }
    }
    Ok(effects)
}
