//! `POST /check`.

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use crate::access::Caller;
use crate::agents::AgentRef;
use crate::wire::{ApiResult, Body, Failure, Fields, Input};

#[derive(ToSchema)]
pub struct Question {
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
pub struct Answer {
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
pub async fn check(caller: Caller, Body(question): Body<Question>) -> ApiResult<Json<Answer>> {
    let (agent, labels) = (
        AgentRef(question.agent_id),
        question.scopes.unwrap_or_default(),
    );
    let decision = super::decide(&caller, agent, &question.tool, &labels).await?;
    Ok(Json(Answer {
        decision: if decision.reason.allows() {
            Verdict::Allow
        } else {
            Verdict::Deny
        },
        reason: decision.reason.as_str(),
        matched: decision.matched,
        revision: decision.revision,
    }))
}
