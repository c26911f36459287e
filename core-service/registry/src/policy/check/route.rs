//! `POST /check`.

use grantry_api::Bare;
use grantry_api::checks::{CheckRequest, CheckResult, Verdict};
use grantry_store::Session;
use uuid::Uuid;

use super::Evaluator;
use super::chain::Chain;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::snapshot::Selection;
use crate::wire::{ApiResult, Body};

impl Evaluator {
    pub(super) async fn check(
        &self,
        view: &mut Session,
        agent: Option<Uuid>,
        tool: &str,
    ) -> sqlx::Result<CheckResult> {
        let decision = self.decide(agent, tool);
        let chain = Chain::of_decision(view, &decision, agent, tool, &self.labels).await?;
        Ok(CheckResult {
            decision: match decision.allows() {
                true => Verdict::Allow,
                false => Verdict::Deny,
            },
            reason: decision.reason.as_str().into(),
            matched: decision.matched.map(str::to_owned),
            revision: decision.revision,
            explanation: decision.reason.explanation().into(),
            pattern: chain.pattern,
            chain: chain.roles,
            min_trust_level: chain.min_trust_level,
        })
    }
}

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
    Ok(Bare(
        evaluator.check(&mut view, agent, &request.tool).await?,
    ))
}
