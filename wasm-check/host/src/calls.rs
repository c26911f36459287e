//! Decisions on a call with its arguments, for a program that is not an HTTP proxy.

use std::{sync::PoisonError, time::Duration};

use grantry_engine::{CallReason, Limit, Throttled, Timestamp};

use crate::{Checker, Error, Pool, now};

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Call<'a> {
    /// The agent's id or name.
    pub agent: &'a str,
    pub tool: &'a str,
    /// JSON text, exactly as the tool will get it. With `None`, every condition on `args` is unknown.
    pub arguments: Option<&'a str>,
    /// The value of `caller.subject`.
    pub subject: Option<&'a str>,
}

impl<'a> Call<'a> {
    pub fn new(agent: &'a str, tool: &'a str, arguments: Option<&'a str>) -> Self {
        Self {
            agent,
            tool,
            arguments,
            subject: None,
        }
    }

    #[must_use]
    pub fn with_subject(self, subject: Option<&'a str>) -> Self {
        Self { subject, ..self }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub struct CallDecision {
    pub reason: CallReason,
    /// The pattern of the agent's rule, or the name of the role, that gave the reason.
    pub matched: Option<String>,
    /// That rule's condition.
    pub condition: Option<String>,
    /// Why the call is not allowed, as a clause to follow "because". Empty if it is.
    pub explanation: String,
    /// The rate limits that apply to the call.
    pub limits: Vec<Limit>,
    /// For [`CallReason::RateLimited`], the time until there is room.
    pub retry_after: Option<Duration>,
    pub revision: u64,
}

impl CallDecision {
    pub fn allows(&self) -> bool {
        self.reason.allows()
    }
}

impl Checker {
    /// May the agent make this call? It counts against no limit: pass the decision's `limits` to a
    /// [`RateLimiter`](crate::RateLimiter). Arguments that are not JSON give [`Error::Refused`].
    pub fn decide_call(&mut self, call: &Call<'_>, now: Timestamp) -> Result<CallDecision, Error> {
        self.0.decide_call(call, now)
    }
}

impl Pool {
    /// Would this call be allowed? It counts against no limit. Treat an error as a denial.
    pub fn decide_call(&self, call: &Call<'_>) -> Result<CallDecision, Error> {
        (self.lease()).run(|checker| checker.decide_call(call, now()))
    }

    /// Like [`Self::decide_call`], for a call that is about to be made: an allowed one is counted
    /// against its rate limits. A call that needs approval is refused.
    pub fn authorize_call(&self, call: &Call<'_>) -> Result<CallDecision, Error> {
        let mut decision = self.decide_call(call)?;
        let is_limited = decision.allows() && !decision.limits.is_empty();
        if let Some(Err(full)) = is_limited.then(|| self.take(&decision.limits)) {
            decision.reason = CallReason::RateLimited;
            decision.explanation = format!("{} of {}", decision.reason.explanation(), full.rate);
            (decision.matched, decision.condition) = (None, None);
            decision.retry_after = Some(full.retry_after);
        }
        Ok(decision)
    }

    pub(crate) fn take(&self, limits: &[Limit]) -> Result<(), Throttled> {
        let mut limiter = self
            .0
            .limiter
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        limiter.take(limits, now())
    }
}
