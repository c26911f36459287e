//! The check page: whether an agent may call a tool, or which agents may.

use askama::Template;
use grantry_api::checks::{self, CallerQuery, CheckResult, ToolCaller};
use grantry_api::{Page, PageSize};

use super::decision::{CheckResultExt, check_tools, describe};
use crate::authenticated::AuthenticatedRequest;
use crate::display::{self, Badge};
use crate::error::{PageError, PageResult, render};
use crate::layout::Layout;

const MAX_SUGGESTIONS: usize = 500;

#[derive(Template)]
#[template(path = "policy/check.html")]
struct CheckPage {
    layout: Layout,
    tools: Vec<String>,
    answer: Answer,
}

enum Answer {
    NotAsked,
    Decision(CheckResult),
    Callers(Page<ToolCaller>),
    Error(String),
}

pub async fn show(request: AuthenticatedRequest) -> PageResult {
    let mut tools = request.api.call(checks::list_tools()).await?;
    tools.truncate(MAX_SUGGESTIONS);
    let answer = run_check(&request).await;
    render(&CheckPage {
        layout: request.layout("Check").await,
        tools,
        answer: answer.unwrap_or_else(|error| Answer::Error(error.message)),
    })
}

async fn run_check(request: &AuthenticatedRequest) -> PageResult<Answer> {
    match (request.param("agent"), request.param("tool")) {
        (_, "") => Ok(Answer::NotAsked),
        (_, tool) if tool.contains([',', '*']) => Err(PageError::invalid(format!(
            "{tool:?} is a list or a pattern. Give the name of one tool."
        ))),
        ("", _) => {
            let call = request.parse_query(|query| {
                let (tool, scopes) = (query.required("tool"), query.optional("scopes"));
                let paging = query.paging("page", PageSize::default().0);
                Some(checks::list_callers(
                    &CallerQuery {
                        tool: tool?,
                        scopes,
                    },
                    &paging,
                ))
            })?;
            request.api.call(call).await.map(Answer::Callers)
        }
        (agent, tool) => {
            let result = check_tools(request, agent, tool).await?.pop();
            Ok(result.map_or(Answer::NotAsked, Answer::Decision))
        }
    }
}
