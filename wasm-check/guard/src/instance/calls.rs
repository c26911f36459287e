//! The `calls` interface.

use std::error::Error;

use grantry_engine::{
    Arguments, Call, CallDecision, CallReason, Follower, Limit, Reason, Throttled, Timestamp,
};

use super::Instance;
use crate::{Head, Next, Permitted, Question, Refusal};

/// A decision on a call, with nothing borrowed from the snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallReport {
    pub reason: CallReason,
    pub matched: Option<String>,
    pub condition: Option<String>,
    /// Empty if the call is allowed.
    pub explanation: String,
    pub limits: Vec<Limit>,
    pub revision: u64,
}

/// What a host knows about a request besides its head and body.
#[derive(Default)]
pub struct JudgeOptions<'a> {
    pub caller_subject: Option<String>,
    pub can_hold: bool,
    /// The last verdict's checkpoint, and what came of that verdict.
    pub resume: Option<(&'a str, Resumed<'a>)>,
}

pub enum Resumed<'a> {
    Counted(Result<(), Throttled>),
    Answered(Option<(u16, &'a [u8])>),
}

pub enum CallVerdict {
    Forward(Permitted),
    Count {
        checkpoint: String,
        limits: Vec<Limit>,
    },
    Ask {
        checkpoint: String,
        /// The index of the core address to send the question to.
        core: usize,
        question: Question,
    },
}

impl Instance {
    pub fn decide_call(
        &self,
        agent: &str,
        tool: &str,
        arguments: Option<&str>,
        subject: Option<&str>,
        now: Timestamp,
    ) -> Result<CallReport, Box<dyn Error>> {
        let arguments = arguments.map(Arguments::parse).transpose()?;
        let call = Call::new(tool)
            .with_arguments(arguments.as_ref())
            .with_subject(subject);
        let decision = match &self.edge {
            Some(edge) => edge.decide_call(agent, &call, now),
            None => CallDecision::plain(Reason::NoSnapshot, None, 0),
        };
        let is_limited = decision.access.allows() && !decision.limits.is_empty();
        let edge = self.edge.as_ref().filter(|_| is_limited);
        let id = edge.and_then(|edge| Some(edge.current(now).ok()?.agent(agent)?.id()));
        Ok(CallReport {
            reason: decision.reason,
            matched: decision.matched.map(str::to_owned),
            condition: decision.condition().map(ToString::to_string),
            explanation: if decision.allows() {
                String::new()
            } else {
                decision.explanation()
            },
            limits: id.map(|id| decision.limits_for(id)).unwrap_or_default(),
            revision: decision.revision,
        })
    }

    pub fn take(&mut self, limits: &[Limit], now: Timestamp) -> Result<(), Throttled> {
        match &mut self.guard {
            Some(guard) => guard.limiter.take(limits, now),
            None => self.limiter.take(limits, now),
        }
    }

    pub fn judge_call(
        &mut self,
        head: &Head<'_>,
        body: &[u8],
        options: JudgeOptions<'_>,
        now: Timestamp,
    ) -> Result<CallVerdict, Refusal> {
        let (polled, cores) = (self.follower.as_ref().map_or(0, Follower::core), self.cores);
        let (guard, edge) = self.guard()?;
        let mut pending = guard.check_head(edge, head, now)?;
        if let Some(subject) = options.caller_subject {
            pending.set_caller_subject(subject);
        }
        if options.can_hold {
            pending.allow_holding();
        }
        if let Some((checkpoint, resumed)) = options.resume {
            pending.progress =
                serde_json::from_str(checkpoint).map_err(|_| guard.unreadable(edge))?;
            match resumed {
                Resumed::Counted(result) => pending.progress.counted(result),
                Resumed::Answered(reply) => pending.progress.answered(reply),
            }
        }
        let save = |progress| serde_json::to_string(&progress).unwrap_or_default();
        Ok(match guard.check_call(edge, pending, body, now)? {
            Next::Forward(permitted) => CallVerdict::Forward(permitted),
            Next::Count(counting) => CallVerdict::Count {
                checkpoint: save(counting.pending.progress),
                limits: counting.limits,
            },
            Next::Ask(asking) => CallVerdict::Ask {
                checkpoint: save(asking.pending.progress),
                core: (polled + asking.question.failovers) % cores.max(1),
                question: asking.question,
            },
        })
    }
}
