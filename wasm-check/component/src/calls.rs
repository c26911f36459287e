use std::time::Duration;

use grantry_engine::{Limit, Rate, Throttled, Timestamp};
use grantry_guard::{CallVerdict, JudgeOptions, Question, Resumed, millis};
use uuid::Uuid;

use crate::{
    Component, INSTANCE, bindings::exports::grantry::check::calls as wit, traffic::with_head,
};

impl wit::Guest for Component {
    fn decide(
        agent: String,
        tool: String,
        arguments: Option<String>,
        subject: Option<String>,
        now: u64,
    ) -> Result<wit::CallDecision, String> {
        let (arguments, subject) = (arguments.as_deref(), subject.as_deref());
        let report = INSTANCE.with_borrow(|instance| {
            instance.decide_call(&agent, &tool, arguments, subject, Timestamp(now))
        });
        let report = report.map_err(|error| error.to_string())?;
        Ok(wit::CallDecision {
            allowed: report.reason.allows(),
            reason: report.reason.as_str().to_owned(),
            matched: report.matched,
            condition: report.condition,
            explanation: report.explanation,
            limits: report.limits.into_iter().map(Into::into).collect(),
            revision: report.revision,
        })
    }

    fn take(limits: Vec<wit::Limit>, now: u64) -> Option<wit::Throttled> {
        let limit = |limit: &wit::Limit| Limit {
            agent: Uuid::from_u64_pair(limit.agent.0, limit.agent.1),
            rule: Uuid::from_u64_pair(limit.rule.0, limit.rule.1),
            rate: limit.rate.into(),
        };
        let limits: Vec<_> = limits.iter().map(limit).collect();
        let taken = INSTANCE.with_borrow_mut(|instance| instance.take(&limits, Timestamp(now)));
        taken.err().map(|throttled| wit::Throttled {
            rate: throttled.rate.into(),
            retry_after_ms: millis(throttled.retry_after),
        })
    }

    fn judge(
        head: wit::RequestHead,
        body: Vec<u8>,
        options: wit::Options,
        now: u64,
    ) -> wit::Verdict {
        let resume = options.resume.as_ref().map(|resume| {
            let resumed = match &resume.outcome {
                wit::Outcome::Counted(None) => Resumed::Counted(Ok(())),
                wit::Outcome::Counted(Some(throttled)) => Resumed::Counted(Err(Throttled {
                    rate: throttled.rate.into(),
                    retry_after: Duration::from_millis(throttled.retry_after_ms.into()),
                })),
                wit::Outcome::Answered(reply) => {
                    Resumed::Answered(reply.as_ref().map(|reply| (reply.status, &*reply.body)))
                }
            };
            (&*resume.checkpoint, resumed)
        });
        let options = JudgeOptions {
            caller_subject: options.caller_subject,
            can_hold: options.can_hold,
            resume,
        };
        match with_head(&head, |instance, head| {
            instance.judge_call(head, &body, options, Timestamp(now))
        }) {
            Err(refusal) => wit::Verdict::Refuse(refusal),
            Ok(CallVerdict::Forward(permitted)) => wit::Verdict::Forward(permitted.into()),
            Ok(CallVerdict::Count { checkpoint, limits }) => wit::Verdict::Count(wit::Counting {
                checkpoint,
                limits: limits.into_iter().map(Into::into).collect(),
            }),
            Ok(CallVerdict::Ask {
                checkpoint,
                core,
                question,
            }) => wit::Verdict::Ask(wit::Question {
                checkpoint,
                core: core as u32,
                path: Question::PATH.to_owned(),
                body: question.body,
                pause_ms: millis(question.pause),
                timeout_ms: millis(question.timeout),
            }),
        }
    }
}

impl From<Limit> for wit::Limit {
    fn from(limit: Limit) -> Self {
        Self {
            agent: limit.agent.as_u64_pair(),
            rule: limit.rule.as_u64_pair(),
            rate: limit.rate.into(),
        }
    }
}

impl From<Rate> for wit::Rate {
    fn from(rate: Rate) -> Self {
        Self {
            count: rate.count(),
            period_seconds: rate.period_seconds(),
        }
    }
}

impl From<wit::Rate> for Rate {
    /// Traps on a rate that the component never gave out, which the host must treat as a denial.
    fn from(rate: wit::Rate) -> Self {
        Self::new(rate.count, rate.period_seconds).unwrap_or_else(|| std::process::abort())
    }
}
