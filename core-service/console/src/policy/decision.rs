//! The core's decision for one agent and one tool.

use grantry_api::checks::{self, AccessQuery, CheckResult, Verdict};
use grantry_engine::Reason;

use crate::authenticated::AuthenticatedRequest;
use crate::error::PageResult;

/// Checks each of `tools`, which are separated by commas, with the page's edge labels.
pub async fn check_tools(
    request: &AuthenticatedRequest,
    agent: &str,
    tools: &str,
) -> PageResult<Vec<CheckResult>> {
    let query = request.parse_query(|query| {
        let (tools, scopes) = (query.text("tools", tools), query.optional("scopes"));
        Some(AccessQuery {
            tools: tools?,
            scopes,
        })
    })?;
    let checked = request.api.call(checks::show_access(agent, &query)).await?;
    Ok(checked.into_iter().map(|access| access.result).collect())
}

pub trait CheckResultExt {
    fn allows(&self) -> bool;

    fn parsed_reason(&self) -> Option<Reason>;

    /// The explanation as a full sentence.
    fn sentence(&self) -> String;
}

impl CheckResultExt for CheckResult {
    fn allows(&self) -> bool {
        self.decision == Verdict::Allow
    }

    fn parsed_reason(&self) -> Option<Reason> {
        (Reason::ALL.into_iter()).find(|reason| reason.as_str() == self.reason)
    }

    fn sentence(&self) -> String {
        let mut letters = self.explanation.trim_end_matches('.').chars();
        let first = letters.next().unwrap_or_default().to_uppercase();
        format!("{first}{}.", letters.as_str())
    }
}
