//! The engine and the guard compiled natively into this program.

use grantry_engine::{EdgeConfig, Kind, Reason, Status, Timestamp};
use grantry_guard::{
    self as guard, CallVerdict, Head, JudgeOptions, ReplyFilter, Resumed, borrow_headers, millis,
    to_owned_headers,
};

use super::{Filter, Instance, Judged, Options, Outcome, Permit, Question, Result};
use crate::{
    Agent, Call, CallDecision, Decision, Error,
    bindings::{
        reports::Batch,
        sync::{Fetch, Manner, Step, Worker},
        traffic::{Count, Edits, Header, Refusal, RequestHead},
    },
};

#[derive(Default)]
pub struct Native(guard::Instance);

impl Native {
    fn with_head<T>(
        &mut self,
        head: &RequestHead,
        check: impl FnOnce(&mut guard::Instance, &Head<'_>) -> Result<T, guard::Refusal>,
    ) -> Result<T, Refusal> {
        let head = Head {
            method: &head.method,
            path: &head.path,
            headers: &borrow_headers(&head.headers),
            subject: head.subject.as_deref(),
        };
        check(&mut self.0, &head).map_err(|refusal| Refusal {
            status: refusal.status,
            headers: to_owned_headers(refusal.all_headers()),
            body: refusal.body,
        })
    }
}

impl Instance for Native {
    fn configure(&mut self, config: EdgeConfig) -> Result<()> {
        self.0.configure(config);
        Ok(())
    }

    fn load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind> {
        self.0.load(message, now).map_err(refused)
    }

    fn decide(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Decision> {
        let decision = self.0.decide(agent, tool, now);
        Ok(Decision {
            reason: decision.reason,
            matched: decision.matched.map(str::to_owned),
            revision: decision.revision,
        })
    }

    fn check(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Reason> {
        Ok(self.0.decide(agent, tool, now).reason)
    }

    fn authenticate(
        &mut self,
        key: &[u8],
        now: Timestamp,
    ) -> Result<Result<Option<Agent>, Reason>> {
        Ok(self.0.authenticate(key, now).map(|owner| {
            owner.map(|agent| Agent {
                id: agent.id().to_string(),
                name: agent.name().to_owned(),
            })
        }))
    }

    fn status(&mut self, now: Timestamp) -> Result<Status> {
        Ok(self.0.status(now))
    }

    fn start(&mut self, worker: &Worker, seed: u64) -> Result<()> {
        self.0.start(worker.id, &worker.host, worker.cores, seed);
        Ok(())
    }

    fn next_fetch(&mut self, manner: Manner) -> Result<Fetch> {
        let fetch = self.0.next_fetch(match manner {
            Manner::LongPoll => guard::FetchMode::LongPoll,
            Manner::AtOnce => guard::FetchMode::AtOnce,
            Manner::Full => guard::FetchMode::Full,
        });
        Ok(Fetch {
            core: fetch.core as u32,
            path: fetch.path,
            timeout_ms: millis(fetch.timeout),
        })
    }

    fn receive(&mut self, status: u16, body: &[u8], now: Timestamp) -> Result<Step> {
        Ok(step(self.0.receive(status, body, now)))
    }

    fn fail(&mut self) -> Result<Step> {
        Ok(step(self.0.fail()))
    }

    fn configure_traffic(&mut self, settings: &str) -> Result<usize> {
        Ok(self.0.configure_traffic(settings).map_err(refused)? as usize)
    }

    fn screen(&mut self, head: &RequestHead, now: Timestamp) -> Result<Option<Refusal>> {
        Ok(self.with_head(head, |it, head| it.screen(head, now)).err())
    }

    fn judge(
        &mut self,
        head: &RequestHead,
        body: &[u8],
        options: &Options,
        now: Timestamp,
    ) -> Result<Judged> {
        let resume = options
            .resume
            .as_ref()
            .map(|(checkpoint, outcome)| match outcome {
                Outcome::Counted(result) => (&**checkpoint, Resumed::Counted(*result)),
                Outcome::Answered(reply) => (
                    &**checkpoint,
                    Resumed::Answered(reply.as_ref().map(|(status, body)| (*status, &**body))),
                ),
            });
        let options = JudgeOptions {
            caller_subject: options.caller_subject.clone(),
            can_hold: options.can_hold,
            resume,
        };
        let verdict = self.with_head(head, |it, head| it.judge_call(head, body, options, now));
        Ok(match verdict {
            Err(refusal) => Judged::Refuse(refusal),
            Ok(CallVerdict::Forward(permitted)) => Judged::Forward(Permit {
                edits: edits(permitted.edits),
                path: permitted.path,
                filter: permitted.filter.map(Box::new).map(Filter::Native),
            }),
            Ok(CallVerdict::Count { checkpoint, limits }) => Judged::Count(checkpoint, limits),
            Ok(CallVerdict::Ask {
                checkpoint,
                core,
                question,
            }) => Judged::Ask(Question {
                checkpoint,
                core,
                path: guard::Question::PATH.to_owned(),
                body: question.body,
                pause: question.pause,
                timeout: question.timeout,
            }),
        })
    }

    fn decide_call(&mut self, call: &Call<'_>, now: Timestamp) -> Result<CallDecision> {
        let report = self
            .0
            .decide_call(call.agent, call.tool, call.arguments, call.subject, now)
            .map_err(refused)?;
        Ok(CallDecision {
            reason: report.reason,
            matched: report.matched,
            condition: report.condition,
            explanation: report.explanation,
            limits: report.limits,
            retry_after: None,
            revision: report.revision,
        })
    }

    fn counts(&mut self) -> Result<Vec<Count>> {
        let counts = self.0.counts().iter().map(|count| Count {
            outcome: count.outcome.as_str().to_owned(),
            reason: count.reason.to_owned(),
            requests: count.requests,
        });
        Ok(counts.collect())
    }

    fn open(&mut self, filter: &mut Filter, status: u16, headers: &[Header]) -> Result<Edits> {
        Ok(edits(
            native(filter)?.open(status, &borrow_headers(headers)),
        ))
    }

    fn feed(
        &mut self,
        filter: &mut Filter,
        chunk: &[u8],
        end: bool,
        now: Timestamp,
    ) -> Result<Vec<u8>> {
        Ok(self.0.feed(native(filter)?, chunk, end, now))
    }

    fn discard(&mut self, _: &mut Filter) -> Result<()> {
        Ok(())
    }

    fn next_batch(&mut self, flush: bool, now: Timestamp) -> Result<Option<Batch>> {
        Ok(self.0.next_batch(flush, now).map(|(batch, core)| Batch {
            id: batch.id.clone(),
            core: core as u32,
            path: guard::Batch::PATH.to_owned(),
            body: batch.body.clone(),
            timeout_ms: millis(guard::Batch::TIMEOUT),
        }))
    }

    fn settle(&mut self, id: &str, status: Option<u16>, now: Timestamp) -> Result<bool> {
        Ok(self.0.settle(id, status, now))
    }

    fn dropped(&mut self) -> Result<u64> {
        Ok(self.0.dropped())
    }
}

fn refused(cause: impl ToString) -> Error {
    Error::Refused(cause.to_string())
}

fn native(filter: &mut Filter) -> Result<&mut ReplyFilter> {
    match filter {
        Filter::Native(filter) => Ok(filter),
        #[cfg(feature = "wasmtime")]
        Filter::Wasm(_) => Err(Error::Replaced),
    }
}

#[cfg_attr(
    not(feature = "wasmtime"),
    expect(
        clippy::useless_conversion,
        reason = "only wasmtime has a second `Kind`"
    )
)]
fn step(grantry_engine::Step { outcome, pause }: grantry_engine::Step) -> Step {
    Step {
        outcome: outcome.map(Into::into).map_err(|error| error.to_string()),
        pause_ms: millis(pause),
    }
}

fn edits(edits: guard::Edits) -> Edits {
    Edits {
        remove: edits.remove,
        set: to_owned_headers(edits.set),
    }
}
