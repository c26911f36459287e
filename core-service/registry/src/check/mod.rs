//! The engine's decision, from the database as it is now.

mod intercept;
mod route;

use anyhow::Context;
use grantry_engine::{Reason, Snapshot};
use utoipa_axum::routes;

use crate::access::Caller;
use crate::agents::AgentRef;
use crate::publish::{Head, Selection, read_payload};
use crate::router::Routes;
use crate::wire::ApiResult;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(route::check))
        .routes(routes!(intercept::intercept))
}

struct Finding {
    reason: Reason,
    matched: Option<String>,
    revision: u64,
    /// `None` for an unknown agent.
    trust: Option<u8>,
}

async fn decide(
    caller: &Caller,
    agent: AgentRef,
    tool: &str,
    labels: &[String],
) -> ApiResult<Finding> {
    let mut view = caller.db().view().await?;
    let head = Head::read(&mut view).await?;
    let found = agent.to_check(&mut view, caller).await?;
    let payload = read_payload(&mut view, &head, Selection::Agent(found)).await?;
    drop(view);

    let snapshot = Snapshot::from_payload(&payload, head.position.revision, labels)
        .context("the engine refused its own payload")?;
    let agent = snapshot.agent(&agent.0);
    let decision = snapshot.decide_for(agent.as_ref(), tool, head.confirmed_at);
    Ok(Finding {
        reason: decision.reason,
        matched: decision.matched.map(str::to_owned),
        revision: decision.revision,
        trust: agent.map(|agent| agent.trust()),
    })
}
