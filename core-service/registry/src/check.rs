//! `POST /check`: the engine's decision, from the database as it is now.

use anyhow::Context;
use axum::Json;
use grantry_engine::Snapshot;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::access::Caller;
use crate::agents::AgentRef;
use crate::publish::{Head, Selection, read_payload};
use crate::router::Routes;
use crate::wire::{ApiResult, Body, Failure, Fields, Input};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(check))
}

#[derive(ToSchema)]
struct Question {
    /// An id or a name.
    agent_id: String,
    tool: String,
    /// The labels of the edge to decide as.
    scopes: Option<Vec<String>>,
}

impl Input for Question {
    fn read(fields: &mut Fields) -> Option<Self> {
        fields.allow_unknown();
        let (agent_id, tool) = (fields.required("agent_id"), fields.required("tool"));
        Some(Self {
            scopes: fields.optional("scopes"),
            agent_id: agent_id?,
            tool: tool?,
        })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum Verdict {
    Allow,
    Deny,
}

#[derive(Serialize, ToSchema)]
struct Answer {
    decision: Verdict,
    reason: &'static str,
    /// The grant pattern or the role that settled it.
    matched: Option<String>,
    revision: u64,
}

/// Decides whether an agent may call a tool. A denial is a 200 too.
#[utoipa::path(
    post, path = "/check", request_body = Question,
    responses((status = 200, body = Answer), (status = "default", body = Failure)),
)]
async fn check(caller: Caller, Body(question): Body<Question>) -> ApiResult<Json<Answer>> {
    let agent = AgentRef(question.agent_id);
    let mut view = caller.db().view().await?;
    let head = Head::read(&mut view).await?;
    let found = agent.find(&mut view).await?;
    let payload = read_payload(&mut view, &head, Selection::Only(found.as_slice())).await?;
    drop(view);

    let snapshot = Snapshot::from_payload(
        &payload,
        head.position.revision,
        &question.scopes.unwrap_or_default(),
    )
    .context("the engine refused its own payload")?;
    let decision = snapshot.decide(&agent.0, &question.tool, head.confirmed_at);
    Ok(Json(Answer {
        decision: if decision.reason.allows() {
            Verdict::Allow
        } else {
            Verdict::Deny
        },
        reason: decision.reason.as_str(),
        matched: decision.matched.map(str::to_owned),
        revision: head.position.revision,
    }))
}
