//! The core's decision for one agent and one tool.

use grantry_api::checks::{self, AccessQuery, CheckResult, Restriction, Verdict};
use grantry_engine::Reason;

use crate::authenticated::AuthenticatedRequest;
use crate::error::PageResult;

/// Checks each of `tools`, which are separated by commas, with the page's edge labels, arguments
/// and subject.
pub async fn check_tools(
    request: &AuthenticatedRequest,
    agent: &str,
    tools: &str,
) -> PageResult<Vec<CheckResult>> {
    let query = request.parse_query(|query| {
        let (tools, scopes) = (query.text("tools", tools), query.optional("scopes"));
        let (arguments, subject) = (query.optional("arguments"), query.optional("subject"));
        Some(AccessQuery {
            tools: tools?,
            scopes,
            arguments,
            subject,
        })
    })?;
    let checked = request.api.call(checks::show_access(agent, &query)).await?;
    Ok(checked.into_iter().map(|access| access.result).collect())
}

/// A sentence for each restriction. `None` if there are none.
pub fn describe(restrictions: &[Restriction]) -> Option<String> {
    let sentences = restrictions.iter().map(|restriction| match restriction {
        Restriction::Conditional => "A condition decides whether a call is allowed.",
        Restriction::Held => "Calls may be held until a person approves them.",
        Restriction::Limited => "Calls count against a rate limit.",
    });
    (!restrictions.is_empty()).then(|| Vec::from_iter(sentences).join(" "))
}

pub trait CheckResultExt {
    fn allows(&self) -> bool;

    fn parsed_reason(&self) -> Option<Reason>;

    /// The explanation as a full sentence, without its list of rules.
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
        let mut letters = self.cause().trim_end_matches('.').chars();
        let first = letters.next().unwrap_or_default().to_uppercase();
        format!("{first}{}.", letters.as_str())
    }
}
