//! `POST /enforce/intercept`: a policy check in the format that Xybern's clients use.

use std::time::Instant;

use grantry_api::Flat;
use grantry_api::checks::{InterceptDecision, Intercepted, Interception};
use uuid::Uuid;

use super::Evaluator;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::snapshot::Selection;
use crate::wire::{ApiResult, Body};

pub async fn intercept(
    caller: Caller,
    Body(request): Body<Interception>,
) -> ApiResult<Flat<Intercepted>> {
    let started = Instant::now();
    let agent = AgentRef(request.agent_id.unwrap_or_default());
    let tool = request.action_type.unwrap_or_default();
    let mut view = caller.db().view().await?;
    let agent = agent.find_for_check(&mut view, &caller).await?;
    let evaluator = Evaluator::read(&mut view, Selection::Agent(agent), &[]).await?;
    let outcome = evaluator.decide_narrowed(agent, &tool);
    let (decision, verb) = match outcome.reason.allows() {
        true => (InterceptDecision::Allow, "Allowed"),
        false => (InterceptDecision::Block, "Blocked"),
    };
    let source = outcome.matched.map(|matched| format!(" ({matched})"));
    let cause = outcome.reason.explanation();
    Ok(Flat::read(Intercepted {
        decision,
        decision_id: Uuid::new_v4(),
        reasoning: format!("{verb} because {cause}{}.", source.unwrap_or_default()),
        reason: outcome.reason.as_str().into(),
        trust_score: evaluator.agent(agent).map_or(0, |agent| agent.trust()),
        latency_ms: started.elapsed().as_micros() as f64 / 1000.0,
        revision: outcome.revision,
    }))
}
