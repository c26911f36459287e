//! Conversions to and from the types of the component's `calls` interface.

use std::time::Duration;

use grantry_engine::{CallReason, Limit, Rate};
use grantry_guard::millis;
use uuid::Uuid;

use super::{Filter, Judged, Options, Outcome, Permit, Question, Result};
use crate::{CallDecision, Error, bindings::calls as wit};

pub fn options(options: &Options) -> wit::Options {
    let outcome = |outcome: &Outcome| match outcome {
        Outcome::Counted(result) => {
            wit::Outcome::Counted(result.err().map(|full| wit::Throttled {
                rate: wit::Rate {
                    count: full.rate.count(),
                    period_seconds: full.rate.period_seconds(),
                },
                retry_after_ms: millis(full.retry_after),
            }))
        }
        Outcome::Answered(reply) => {
            wit::Outcome::Answered(reply.as_ref().map(|(status, body)| wit::Answer {
                status: *status,
                body: body.to_vec(),
            }))
        }
    };
    wit::Options {
        caller_subject: options.caller_subject.clone(),
        can_hold: options.can_hold,
        resume: options
            .resume
            .as_ref()
            .map(|(checkpoint, last)| wit::Resume {
                checkpoint: checkpoint.clone(),
                outcome: outcome(last),
            }),
    }
}

pub fn judged(verdict: wit::Verdict) -> Result<Judged> {
    Ok(match verdict {
        wit::Verdict::Refuse(refusal) => Judged::Refuse(refusal),
        wit::Verdict::Forward(permit) => Judged::Forward(Permit {
            edits: permit.edits,
            path: permit.path,
            filter: permit.filter.map(Filter::Wasm),
        }),
        wit::Verdict::Count(counting) => {
            Judged::Count(counting.checkpoint, limits(&counting.limits)?)
        }
        wit::Verdict::Ask(question) => Judged::Ask(Question {
            checkpoint: question.checkpoint,
            core: question.core as usize,
            path: question.path,
            body: question.body,
            pause: Duration::from_millis(question.pause_ms.into()),
            timeout: Duration::from_millis(question.timeout_ms.into()),
        }),
    })
}

pub fn decision(decision: wit::CallDecision) -> Result<CallDecision> {
    let reason = CallReason::ALL
        .iter()
        .find(|r| r.as_str() == decision.reason);
    Ok(CallDecision {
        reason: *reason.ok_or_else(|| unexpected("reason"))?,
        matched: decision.matched,
        condition: decision.condition,
        explanation: decision.explanation,
        limits: limits(&decision.limits)?,
        retry_after: None,
        revision: decision.revision,
    })
}

fn limits(limits: &[wit::Limit]) -> Result<Vec<Limit>> {
    let limit = |&wit::Limit { agent, rule, rate }: &wit::Limit| {
        Ok(Limit {
            agent: Uuid::from_u64_pair(agent.0, agent.1),
            rule: Uuid::from_u64_pair(rule.0, rule.1),
            rate: Rate::new(rate.count, rate.period_seconds).ok_or_else(|| unexpected("rate"))?,
        })
    };
    limits.iter().map(limit).collect()
}

fn unexpected(what: &str) -> Error {
    Error::Refused(format!("the component gave an unknown {what}"))
}
