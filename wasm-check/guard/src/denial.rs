//! The text and data of a denial. A model reads it, so it says whether to retry and what to change.

use std::time::Duration;

use grantry_engine::{CallDecision, CallReason, Rate, Reason};
use serde_json::{Value, json};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Denial {
    pub reason: CallReason,
    pub tool: Option<String>,
    /// A clause to follow "because".
    pub cause: String,
    pub advice: String,
    pub condition: Option<String>,
    pub held_call: Option<String>,
    pub retry_after_seconds: Option<u64>,
}

impl Denial {
    pub fn new(reason: CallReason, tool: Option<&str>) -> Box<Self> {
        let advice = match reason {
            CallReason::Plain(Reason::NoSnapshot | Reason::StaleSnapshot) => "Try again shortly.",
            CallReason::Plain(Reason::Halted | Reason::UnknownAgent | Reason::AgentNotActive)
            | CallReason::CallRejected => "Do not retry; stop and tell the user.",
            CallReason::AmbiguousKey => "Send each key once, spelt exactly.",
            _ => "Do not retry; use another tool, or ask an operator for access.",
        };
        Box::new(Self {
            reason,
            tool: tool.map(|tool| truncated(tool).to_owned()),
            cause: reason.explanation().to_owned(),
            advice: advice.to_owned(),
            condition: None,
            held_call: None,
            retry_after_seconds: None,
        })
    }

    pub fn of(decision: &CallDecision<'_>, tool: &str) -> Box<Self> {
        let mut denial = Self::new(decision.reason, Some(tool));
        let needs_trust = decision.reason == Reason::TrustTooLow.into();
        if let Some(condition) = decision.condition().filter(|_| !needs_trust) {
            denial.cause = decision.explanation();
            denial.condition = Some(condition.to_string());
            if decision.reason != CallReason::AmbiguousKey && condition.reads_arguments() {
                denial.advice = "Correct the arguments, or ask an operator for access.".into();
            }
        }
        denial
    }

    pub fn throttled(tool: &str, rate: Option<Rate>, retry_after: Duration) -> Box<Self> {
        let mut denial = Self::new(CallReason::RateLimited, Some(tool));
        let seconds = (retry_after.as_millis().div_ceil(1000) as u64).max(1);
        denial.cause.extend(rate.map(|rate| format!(" of {rate}")));
        denial.advice = format!("Try again in {seconds} s.");
        denial.retry_after_seconds = Some(seconds);
        denial
    }

    pub fn message(&self) -> String {
        let what =
            (self.tool.as_ref()).map_or("This request".into(), |t| format!("The tool '{t}'"));
        format!("{what} is denied because {}. {}", self.cause, self.advice)
    }

    /// The fields that a refusal's data has besides its reason, tool and revision.
    pub fn details(&self) -> impl Iterator<Item = (String, Value)> {
        let fields = [
            ("condition", json!(self.condition)),
            ("held_call", json!(self.held_call)),
            ("retry_after", json!(self.retry_after_seconds)),
        ];
        let present = fields.into_iter().filter(|(_, value)| !value.is_null());
        present.map(|(name, value)| (name.to_owned(), value))
    }
}

/// Truncates someone else's text, so that a reply cannot be made as large as the request.
pub(crate) fn truncated(text: &str) -> &str {
    text.get(..text.floor_char_boundary(200))
        .unwrap_or_default()
}
