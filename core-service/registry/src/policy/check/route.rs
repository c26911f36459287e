//! `POST /check`.

use grantry_api::Bare;
use grantry_api::checks::{CheckRequest, CheckResult};

use super::Evaluator;
use super::explain::Question;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::snapshot::Selection;
use crate::wire::{ApiResult, Body};

pub async fn check(
    caller: Caller,
    Body(request): Body<CheckRequest>,
) -> ApiResult<Bare<CheckResult>> {
    let mut view = caller.db().view().await?;
    let agent = AgentRef(request.agent_id)
        .find_for_check(&mut view, &caller)
        .await?;
    let labels = request.scopes.unwrap_or_default();
    let evaluator = Evaluator::read(&mut view, Selection::Agent(agent), &labels).await?;
    let question = Question {
        tool: &request.tool,
        arguments: request.arguments.as_ref().map(|json| json.0.as_str()),
        subject: request.subject.as_deref(),
    };
    Ok(Bare(evaluator.check(&mut view, agent, question).await?))
}
